import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { listCommits, verify } from '@tierdir/directory';
import { seededBytes, seededRandom, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { expectBytes, read, rig } from './rig.js';

const KILLS = Number(process.env.TIERDIR_TEST_KILLS ?? 3);
const RACED_COMMITS = 4 * KILLS;
const timeout = 60_000 + 20_000 * KILLS;
const ACTORS = fileURLToPath(new URL('actors.mjs', import.meta.url));

function start(options) {
  const child = spawn(process.execPath, [ACTORS, JSON.stringify(options)]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const events = [];
  let errors = '';
  createInterface(child.stdout).on('line', (line) => events.push(JSON.parse(line)));
  child.stderr.on('data', (text) => {
    errors += text;
  });
  const closed = once(child, 'close');
  return {
    child,
    events,
    commits: () => events.filter(({ number }) => number),
    checkAlive: () => expect(child.exitCode, errors).toBeNull(),
    ended: async (how) => expect(await closed, errors).toEqual(how),
  };
}

async function until(actors, done) {
  while (!done()) {
    for (const actor of actors) actor.checkAlive();
    await setTimeout(2);
  }
}

async function expectWhole(it, cache, { number, data }) {
  await using shard = await it.reader({ cache, commit: number });
  expect(shard.currentCommit.data).toEqual(data);
  expect(await shard.listAll()).toEqual(data.names.split(' ').sort());
  for (const name of await shard.listAll()) {
    const bytes = await read(shard, name, { useCache: false });
    expectBytes(bytes, seededBytes(name, 1 + Number.parseInt(name.slice(0, 4), 16)));
  }
}

describe.each(testRemotes())('on $name', { tags: 'long' }, (backEnds) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await backEnds.start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());

  test.for([false, true])(
    'kill -9 loses no commit and shows no partial one (write-back: %s)',
    { timeout },
    async (writeBack) => {
      const it = rig({ location: backEnd.newLocation() });
      const options = { remote: it.location, localDir: it.path('local'), writeBack };
      const random = seededRandom(`kills ${writeBack}`);
      const acknowledged = [];
      let spanMs;
      for (let kill = 0; kill < KILLS; kill++) {
        const writer = start({ role: 'writer', cacheDir: it.path('child'), ...options });
        // Spread over the time that a commit takes. One kill in four falls into the recovery from the last.
        const isEarly = kill % 4 === 1;
        await until([writer], () => writer.events.length >= 1);
        const openedMs = performance.now();
        if (!isEarly) {
          await until([writer], () => writer.events.length >= 2);
          spanMs = performance.now() - openedMs;
        }
        await setTimeout(random() * spanMs);
        writer.child.kill('SIGKILL');
        await writer.ended([null, 'SIGKILL']);
        acknowledged.push(...writer.commits());
      }
      const cache = await it.cache();
      const restarted = await it.writer({ cache, ...options });
      await restarted.flush();
      expect(restarted.status().setAside).toEqual([]);
      await restarted.close();
      for (const folder of ['links', 'journal'])
        expect(readdirSync(it.path('local', '.tierdir', folder))).toEqual([]);

      // Commits never change and none is collected here, so any that was ever visible still is.
      const visible = await listCommits(it.store);
      expect(visible.map(({ number }) => number)).toEqual(visible.map((_, index) => index + 1));
      expect(acknowledged.map(({ number }) => visible[number - 1])).toMatchObject(acknowledged);
      for (const commit of visible) await expectWhole(it, cache, commit);
    },
  );

  test('of two racing writers exactly one wins each commit, beside a reader and gc', {
    timeout,
  }, async () => {
    const it = rig({ location: backEnd.newLocation() });
    const actor = (role, name, more) =>
      start({ role, remote: it.location, cacheDir: it.path(`cache-${name}`), ...more });
    const [reader, collector] = ['reader', 'collector'].map((role) => actor(role, role));
    const rivals = ['a', 'b'].map((name) => actor('rival', name, { localDir: it.path(name) }));
    const actors = [...rivals, reader, collector];
    const won = () => rivals.flatMap((rival) => rival.commits()).sort((a, b) => a.number - b.number);
    await until(
      actors,
      () =>
        won().length >= RACED_COMMITS &&
        rivals.flatMap(({ events }) => events).filter(({ lost }) => lost).length >= KILLS &&
        reader.events.some(({ read }) => read > 0) &&
        collector.events.some(({ removedObjects }) => removedObjects > 0),
    );
    for (const { child } of actors) child.stdin.end();
    for (const each of actors) await each.ended([0, null]);

    expect(won().map(({ number }) => number)).toEqual(won().map((_, index) => index + 1));
    const seen = reader.events.flatMap(({ read }) => read ?? []);
    expect(seen).toEqual(seen.toSorted((a, b) => a - b));
    expect(await verify(it.store)).toMatchObject({ commit: won().at(-1), problems: [] });
    await expectWhole(it, await it.cache(), won().at(-1));
  });
});
