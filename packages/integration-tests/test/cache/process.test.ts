import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { REQUIRE_WATCH_ENV } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { BLOCK, Rig, range, realBytes } from './rig.js';

const SCRIPT = fileURLToPath(new URL('./node-process.js', import.meta.url));

/** Runs a node on the rig's folders, under the shell's `limits`. The promise has the process as `child`. */
function runNode(rig, { limits = ':', env = {}, options = {}, ...rest } = {}) {
  const job = {
    remote: rig.folder.path('remote', 'main'),
    options: { dirs: [rig.dir], blockBytes: BLOCK, ...options, disk: { maxUse: 1, ...options.disk } },
    ...rest,
  };
  const command = ['-c', `${limits} && exec "$@"`, 'sh', process.execPath, SCRIPT, JSON.stringify(job)];
  const running = promisify(execFile)('sh', command, { env: { ...process.env, ...env } });
  onTestFinished(() => void running.child.kill('SIGKILL'));
  return running;
}

describe('a process', () => {
  it('exits when its cache is idle, though nothing was closed', async () => {
    const options = { memory: { ttl: '1h' }, disk: { ttl: '1h' } };
    const { stdout, stderr } = await runNode(new Rig({ a: 4 }), { options });
    expect(JSON.parse(stdout).memory.blocks).toBe(4);
    expect(stderr).toBe('');
  });

  it('requires no ES module in a scrub, since ending that thread meanwhile would abort the process', async () => {
    const { stderr } = await runNode(new Rig({ a: 4 }), { env: REQUIRE_WATCH_ENV, scrubs: true });
    expect(stderr).toBe('');
  });

  it('is refused a folder that another has, until that one is killed', async () => {
    const rig = new Rig({ a: 4 });
    const first = runNode(rig, { stays: true });
    const ended = first.catch((error) => error.signal);
    await once(first.child.stdout, 'data');
    await expect(rig.start()).rejects.toMatchObject({
      code: 'FOLDER_LOCKED',
      message: expect.stringContaining(`${rig.dir} is in use by another process`),
    });
    first.child.kill('SIGKILL');
    expect(await ended).toBe('SIGKILL');
    await rig.start();
    expect(await rig.fetchedBy(() => rig.read('a'))).toBe(0);
  });

  it('maps 600 blocks of 300 open files with 256 descriptors', { tags: 'long' }, async () => {
    const rig = new Rig(Object.fromEntries(range(0, 300).map((file) => [`f${file}`, 2])));
    const { stdout } = await runNode(rig, { limits: 'ulimit -n 256', passes: 2 });
    expect(JSON.parse(stdout)).toMatchObject({
      memory: { blocks: 600 },
      disk: { drives: [{ state: 'online', failures: 0 }] },
      remote: { bytes: 600 * BLOCK },
    });
  });

  it('without the addon caches, and gives space back by moving blocks', async () => {
    const rig = new Rig({ a: 100 });
    const job = { withoutAddon: true, passes: 2, prune: { toBytes: 30 * BLOCK } };
    const { memory, remote, disk } = JSON.parse((await runNode(rig, job)).stdout);
    expect([memory.mapper, remote.bytes, disk.drives[0].failures]).toEqual(['heap', 100 * BLOCK, 0]);
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(30 * BLOCK);
    expect(disk.blocks).toBeGreaterThanOrEqual(25);
    await rig.start();
    expect(await rig.fetchedBy(() => rig.read('a'))).toBe((100 - disk.blocks) * BLOCK);
  });

  // 70,000 blocks at the kernel's default limit.
  it.runIf(process.env.TIERDIR_TEST_LONG && process.platform === 'linux')(
    'keeps more blocks in Tier 1 than vm.max_map_count',
    { timeout: 1_800_000 },
    async () => {
      const blocks = Number(readFileSync('/proc/sys/vm/max_map_count', 'utf8')) + 4470;
      const rig = new Rig();
      rig.put('a', blocks * 64);
      const { stdout } = await runNode(rig, { options: { blockBytes: 64 }, passes: 2 });
      expect(JSON.parse(stdout)).toMatchObject({ memory: { mapper: 'native', blocks }, disk: { blocks } });
    },
  );
});
