import { readdirSync } from 'node:fs';
import { gc, verify } from '@tierdir/directory';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { breakAt, contents, isDataPut, isManifestPut, isVerdictPut, rig, write } from './rig.js';

const RUNS = Number(process.env.TIERDIR_TEST_RUNS ?? 15);
const name = fc.constantFrom('a', 'b', 'c', 'd/e');
const moment = fc.tuple(
  fc.constantFrom('before', 'after'),
  fc.constantFrom(isDataPut, isVerdictPut, isManifestPut),
);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('write'), name, fc.constantFrom('', 'one', 'two', 'three')) },
  { weight: 2, arbitrary: fc.tuple(fc.constantFrom('rename', 'link'), name, name) },
  { weight: 1, arbitrary: fc.tuple(fc.constantFrom('deleteFile', 'hold'), name) },
  { weight: 3, arbitrary: fc.tuple(fc.constantFrom('commit', 'refresh', 'gc')) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('failCommit'), moment) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('reopen'), fc.boolean()) },
);

/** The error that a step must give, after making its change to the model if it gives none. */
function apply(files, [kind, from, to]) {
  if (kind !== 'write' && !(from in files)) return 'FILE_NOT_FOUND';
  if ((kind === 'write' && from in files) || (kind === 'link' && to in files)) return 'FILE_EXISTS';
  const text = files[from];
  if (kind === 'rename' || kind === 'deleteFile') delete files[from];
  if (kind === 'rename' || kind === 'link') files[to] = text;
  if (kind === 'write') files[from] = to;
  return undefined;
}

test("a writer's files are as a plain map has them, through failed commits, gc and restarts", {
  tags: 'long',
  timeout: 120_000 + RUNS * 2000,
}, async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 30 }), async (steps) => {
    const it = rig();
    const remote = it.spy();
    const cache = await it.cache();
    const open = (writeBack) => it.writer({ cache, remote, localDir: it.path('local'), writeBack });
    let shard = await open(false);
    const files = {};
    const commit = () => shard.commit().then(() => shard.flush());
    const actions = {
      commit: () => shard.commit(),
      refresh: () => shard.refresh(),
      gc: () => gc(it.store, { keepLast: 1, grace: 0 }),
      async failCommit([when, matches]) {
        breakAt(remote, when, matches);
        await commit().catch((error) => expect(error.code).toBe('REMOTE_UNAVAILABLE'));
        Object.assign(remote, { down: false, [when]: undefined });
      },
      async reopen(writeBack) {
        await shard.close();
        shard = await open(writeBack);
      },
    };
    for (const [kind, ...args] of steps) {
      if (kind in actions) await actions[kind](...args);
      else {
        const change = {
          write: (name, text) => write(shard, { [name]: text }),
          hold: (name) => shard.openInput(name),
        }[kind];
        const error = await (change ?? shard[kind].bind(shard))(...args).then(
          () => {},
          (error) => error,
        );
        expect(error?.code ?? error).toBe(apply(files, [kind, ...args]));
      }
      expect(await contents(shard)).toEqual(files);
    }
    await commit();
    await gc(it.store, { keepLast: 1, grace: 0 });
    expect(await it.remoteContents()).toEqual(files);
    expect((await verify(it.store)).problems).toEqual([]);
    await shard.close();
    await cache.close();
    expect(readdirSync(it.path('local', '.tierdir', 'links'))).toEqual([]);
  });
  await fc.assert(property, { seed: 4, numRuns: RUNS });
});
