import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { mergeStats, runningNodes, thisMachine } from '@tierdir/cache';
import { FsStore, withLatency } from '@tierdir/remote';
import { ManualClock } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { RunningNode } from '../../../cache/dist/coordination/control/running-node.js';
import { BLOCK, Rig, recordWarnings } from './rig.js';

const socketIn = (dir) => join(dir, 'blocks-v2', 'control.sock');
const nodeOn = async (dir) => (await runningNodes([dir], {}))[0];

/** What the node says after its greeting. */
async function reply(dir, request) {
  const socket = connect(socketIn(dir));
  socket.write(request);
  return JSON.parse((await text(socket)).trimEnd().split('\n').at(-1));
}

/** Something else than a node of this release, on the folder's socket. */
async function impostor(dir, onConnection) {
  mkdirSync(join(dir, 'blocks-v2'), { recursive: true });
  const server = createServer(onConnection).listen(socketIn(dir));
  onTestFinished(() => void server.close());
  await once(server, 'listening');
}

describe('the control socket', () => {
  it('is for the owner alone, whatever the umask, and goes on closing', async () => {
    const rig = new Rig();
    const umask = process.umask(0);
    await rig.start().finally(() => process.umask(umask));
    expect(statSync(socketIn(rig.dir)).mode & 0o777).toBe(0o600);
    expect(statSync(join(rig.dir, 'blocks-v2')).mode & 0o777).toBe(0o700);
    await rig.stop();
    expect(existsSync(socketIn(rig.dir))).toBe(false);
  });

  it('leaves Node able to follow the symbolic links of a pnpm installation', async () => {
    const rig = new Rig();
    const { resolve } = createRequire(import.meta.url);
    for (const name of ['before', 'after']) {
      writeFileSync(rig.folder.path(`${name}.js`), '');
      symlinkSync(`${name}.js`, rig.folder.path(`link-${name}.js`));
    }
    const expected = realpathSync(rig.folder.path('after.js'));
    // Node goes wrong only in folders that it has seen.
    resolve(rig.folder.path('link-before.js'));
    await rig.start();
    await rig.stop();
    expect(resolve(rig.folder.path('link-after.js'))).toBe(expected);
  });

  it('is not made when it is turned off, or for a disk that stands in for the real one', async () => {
    const rig = new Rig();
    await rig.start({ controlSocket: false });
    expect(existsSync(socketIn(rig.dir))).toBe(false);
    await rig.start({}, { disk: thisMachine().disk });
    expect(existsSync(socketIn(rig.dir))).toBe(false);
  });

  it('works in a folder whose path is too long for an address, and leads to one node from each drive', async () => {
    const rig = new Rig({ a: 4 });
    const dirs = ['a', 'b'].map((drive) => rig.folder.path('é'.repeat(100), 'x'.repeat(200), drive));
    await rig.start({ dirs });
    await rig.read('a');
    expect(await runningNodes(dirs, {})).toMatchObject([{ pid: process.pid }]);
    expect((await (await nodeOn(dirs[1])).stats({})).remote.bytes).toBe(4 * BLOCK);
    expect(readdirSync(rig.folder.path()).sort()).toEqual(['remote', 'é'.repeat(100)]);
  });

  it('keeps no process alive, though a client is connected', async () => {
    const rig = new Rig();
    const script = `
      const { FileCache } = await import('@tierdir/cache');
      await FileCache.open({ dirs: [process.argv[1]] });
      console.log('open');
      process.stdin.resume();`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', script, rig.dir], {
      cwd: import.meta.dirname,
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    await once(child.stdout, 'data');
    const client = connect(socketIn(rig.dir)).on('error', () => {});
    await once(client, 'data');
    // The node would drop a silent client by itself.
    const chatter = setInterval(() => client.write(' '), 100);
    child.stdin.end();
    expect(await once(child, 'exit').finally(() => clearInterval(chatter))).toEqual([0, null]);
  });

  it('comes back with a folder that was deleted', async () => {
    const rig = await new Rig().start();
    rmSync(rig.dir, { recursive: true });
    expect(await nodeOn(rig.dir)).toBeUndefined();
    await rig.wait(6);
    expect(await nodeOn(rig.dir)).toMatchObject({ pid: process.pid });
  });

  it('is not needed for reads', async () => {
    const rig = new Rig({ a: 2 });
    const warnings = recordWarnings();
    mkdirSync(socketIn(rig.dir), { recursive: true });
    await rig.start();
    await rig.read('a');
    expect([await rig.tiers('a'), warnings]).toMatchObject(['dd', [{ code: 'TIERDIR_NO_CONTROL_SOCKET' }]]);
  });

  it.each([
    ['GET / HTTP/1.1\r\n\r\n', 'not a JSON object'],
    ['null\n', 'not a JSON object'],
    ['{"job":"prune"}\n', 'only version 1'],
    ['{"version":2,"job":"prune"}\n', 'only version 1'],
    ['{"version":1,"job":"dance"}\n', 'does not know'],
    ['{"version":1,"job":"prune","olderThan":"1d"}\n', 'olderThan'],
    ['{"version":1,"job":"prune","toBytes":"lots"}\n', 'toBytes must be'],
  ])('refuses %j, and carries on', async (request, message) => {
    const rig = await new Rig({ a: 2 }).start();
    await rig.read('a');
    expect((await reply(rig.dir, request)).error.message).toContain(message);
    expect((await (await nodeOn(rig.dir)).stats({})).disk.blocks).toBe(2);
  });

  it('drops a client whose line never ends, and closes despite one that says nothing', async () => {
    const rig = await new Rig().start();
    const [flood, silent] = [0, 1].map(() =>
      connect(socketIn(rig.dir))
        .on('error', () => {})
        .resume(),
    );
    flood.write(Buffer.alloc(40 << 20, 'x'));
    await expect.poll(() => flood.destroyed).toBe(true);
    await rig.stop();
    await expect.poll(() => silent.destroyed).toBe(true);
  });

  it('warms an open shard through its own store, and leaves that open', async () => {
    const rig = await new Rig({ a: 4 }).start();
    const store = new FsStore(rig.folder.path('remote', 'main'));
    // No such folder: only the store itself leads to the files.
    const location = rig.folder.path('elsewhere');
    const remote = Object.defineProperty(withLatency(store, { latency: 0 }), 'location', { value: location });
    const shard = await rig.openShard('custom', { remote });
    const { result } = await (await nodeOn(rig.dir)).warm({ remote: location });
    expect([result.fetchedBytes, await rig.tiers('a', shard)]).toEqual([4 * BLOCK, 'dddd']);
    expect(await shard.listAll()).toEqual(['a']);
  });

  it("warms a shard within the quota that the node's own has", async () => {
    const rig = new Rig({ a: 20 });
    const remote = rig.folder.path('remote', 'main');
    await rig.start({ shard: { quota: { diskBytes: 5 * BLOCK } } });
    const { result } = await (await nodeOn(rig.dir)).warm({ remote });
    expect(result).toEqual({ files: 1, fetchedBytes: 5 * BLOCK, missingBytes: 15 * BLOCK });
    expect(rig.cache.stats().shards).toHaveLength(1);
  });
});

describe('its client', () => {
  it('gives up on a hung node, and has asked nothing of it', async () => {
    const rig = new Rig();
    const clock = new ManualClock();
    let heard: Promise<string>;
    await impostor(rig.dir, (socket) => {
      heard = text(socket);
    });
    const finding = RunningNode.find(rig.dir, {}, clock);
    finding.catch(() => {});
    await expect.poll(() => heard !== undefined && clock.pendingTimers > 0).toBe(true);
    await clock.advance(10_000);
    await expect(finding).rejects.toThrow('has not answered for 10 s');
    expect(await heard).toBe('');
  });

  it.each([
    ['{"version":2}\n', 'speaks version 2 of the control protocol'],
    ['220 hello\n', "is not a node's"],
  ])('refuses the greeting %j', async (greeting, message) => {
    const rig = new Rig();
    await impostor(rig.dir, (socket) => socket.end(greeting));
    await expect(nodeOn(rig.dir)).rejects.toThrow(message);
  });

  it('says when the node has stopped', async () => {
    const rig = await new Rig().start();
    const node = await nodeOn(rig.dir);
    await rig.stop();
    await expect(node.scrub({})).rejects.toThrow('stopped before it had finished');
  });
});

it('adds up statistics, and works out their ratios again', async () => {
  const rig = await new Rig({ a: 4 }).start();
  await rig.read('a');
  const cold = rig.cache.stats();
  await rig.read('a');
  const warm = rig.cache.stats();
  expect(mergeStats([warm])).toEqual(warm);
  const { p50Ms, p99Ms } = warm.remote.latency;
  expect(mergeStats([cold, warm])).toMatchObject({
    blockBytes: BLOCK,
    disk: { hits: 4, misses: 8, hitRate: 1 / 3, blocks: 8, drives: [{}, {}] },
    remote: { bytes: 8 * BLOCK, latency: { count: 8, p50Ms, p99Ms } },
    shards: [{ name: 'main', disk: { hitRate: 1 / 3 } }],
  });
});
