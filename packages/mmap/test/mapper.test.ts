import { execFile } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { CorruptDataError } from '@tierdir/base';
import { loadMapper } from '@tierdir/mmap';
import { scratch, seededBytes } from '@tierdir/testing';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';

const run = promisify(execFile);
const onLinux = process.platform === 'linux';
const moduleUrl = new URL('../dist/index.js', import.meta.url).href;
const content = seededBytes('mapper', 70_001);

// An optional peer, found through NODE_PATH where CI has compiled it. There it must not be skipped.
const names = ['native', 'heap', ...(process.env.TIERDIR_TEST_MMAP_IO ? ['mmap-io'] : [])];

let dir;
let path;
beforeEach(() => {
  dir = scratch();
  path = dir.path('blöck 0');
  writeFileSync(path, content);
});
afterEach(() => dir[Symbol.dispose]());

const mappingCount = () => readFileSync('/proc/self/maps', 'utf8').split(dir.path()).length - 1;

function descriptorCount() {
  const targets = readdirSync('/proc/self/fd').map((fd) => `/proc/self/fd/${fd}`);
  return targets.filter((link) => existsSync(link) && readlinkSync(link).startsWith(dir.path())).length;
}

function scriptFile(name, body) {
  const file = dir.path('script.mjs');
  writeFileSync(
    file,
    `import { parentPort } from 'node:worker_threads';
    import { loadMapper } from ${JSON.stringify(moduleUrl)};
    const { mapper } = await loadMapper(${JSON.stringify(name)});
    const map = () => mapper.map(${JSON.stringify(path)}, ${content.length});
    ${body}`,
  );
  return file;
}

describe.each(names)('the %s mapper', async (name) => {
  const { mapper } = await loadMapper(name);

  test('shows the whole file, under any advice, also once it is deleted', () => {
    const mapping = mapper.map(path, content.length);
    rmSync(path);
    for (const advice of ['random', 'sequential', 'will-need', 'normal']) mapping.advise(advice);
    expect(mapper.name).toBe(name);
    expect(content.equals(mapping.bytes)).toBe(true);
    mapping.unmap();
  });

  test('maps an empty file', () => {
    writeFileSync(path, '');
    const mapping = mapper.map(path, 0);
    expect(mapping.bytes).toHaveLength(0);
    mapping.advise('random');
    mapping.unmap();
  });

  test.each([0, 70_000, 70_002])('refuses a file of 70001 bytes that should have %i', (bytes) => {
    expect(() => mapper.map(path, bytes)).toThrow(CorruptDataError);
    expect(() => mapper.map(path, bytes)).toThrow(`Expected ${bytes} bytes in ${path}, but found 70001`);
  });

  test('refuses a file that was emptied', () => {
    writeFileSync(path, '');
    expect(() => mapper.map(path, content.length)).toThrow(CorruptDataError);
  });

  test('throws system errors with their code', () => {
    mkdirSync(dir.path('folder'));
    const codes = { missing: 'ENOENT', folder: 'EISDIR', ['x'.repeat(5000)]: 'ENAMETOOLONG' };
    for (const [file, code] of Object.entries(codes)) {
      expect(() => mapper.map(dir.path(file), 10)).toThrow(expect.objectContaining({ code }));
      expect(() => mapper.tryRead(dir.path(file), new Uint8Array(1), 0)).toThrow(
        expect.objectContaining({ code }),
      );
    }
    expect(() => mapper.map(`${path}\0.other`, content.length)).toThrow();
  });

  test('never shows other data through a stale view', () => {
    const other = dir.path('other');
    writeFileSync(other, Buffer.alloc(content.length, ~content[0]));
    const stale = mapper.map(path, content.length);
    const view = new DataView(stale.bytes.buffer);
    stale.unmap();
    const next = mapper.map(other, content.length);
    stale.unmap();
    stale.advise('will-need');
    if (name === 'mmap-io') expect(view.getUint8(0)).toBe(content[0]);
    else {
      expect(() => view.getUint8(0)).toThrow(TypeError);
      expect(stale.bytes).toHaveLength(0);
    }
    expect(next.bytes[0]).toBe(~content[0] & 255);
    next.unmap();
  });

  test.runIf(onLinux)('holds no descriptor, after success or failure', () => {
    const mapping = mapper.map(path, content.length);
    expect(() => mapper.map(path, 1)).toThrow();
    mapper.tryRead(path, new Uint8Array(10), 0);
    expect(descriptorCount()).toBe(0);
    mapping.unmap();
  });

  test.each([
    [0, 4096, 4096],
    [12_345, 50_000, 50_000],
    [69_990, 100, 11],
    [70_001, 100, 0],
    [80_000, 100, 0],
    [5, 0, 0],
  ])('reads at %i into %i bytes', (position, length, expected) => {
    const around = Buffer.alloc(length + 6, 7);
    expect(mapper.tryRead(path, around.subarray(3, 3 + length), position)).toBe(expected);
    const wanted = Buffer.alloc(length + 6, 7);
    wanted.set(content.subarray(position, position + length), 3);
    expect(around.equals(wanted)).toBe(true);
  });

  test('reads past 4 GiB', () => {
    truncateSync(path, 2 ** 32 + 1);
    writeFileSync(path, 'far', { flag: 'a' });
    const target = Buffer.alloc(8);
    expect(mapper.tryRead(path, target, 2 ** 32 + 1)).toBe(3);
    expect(target.toString('latin1', 0, 3)).toBe('far');
  });

  test('survives more cycles than the kernel allows mappings, beside one that is held', async () => {
    const body = `
      map().unmap();
      const held = map();
      for (let i = 0; i < 70_000; i++) map().unmap();
      for (let i = 0; i < 3; i++) { gc(); await new Promise(setImmediate); }
      console.log(held.bytes[70_000]);`;
    const { stdout } = await run(process.execPath, ['--expose-gc', scriptFile(name, body)]);
    expect(Number(stdout)).toBe(content[70_000]);
  });

  test.each([
    ['returns', ''],
    ['exits', 'process.exit(0);'],
    ['throws', 'throw new Error("expected");'],
    ['is terminated while blocked', 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000);'],
    [
      'is terminated while mapping',
      'for (const end = Date.now() + 30_000; Date.now() < end; ) map().unmap();',
    ],
  ])('works in a worker, and leaves nothing mapped when it %s', async (how, ending) => {
    const body = `
      globalThis.held = Array.from({ length: 300 }, map);
      map();
      parentPort.postMessage(held[299].bytes.slice());
      ${ending}`;
    const worker = new Worker(scriptFile(name, body)).on('error', () => {});
    const exited = new Promise((resolve) => worker.on('exit', resolve));
    const bytes = await new Promise((resolve) => worker.on('message', resolve));
    if (how.includes('terminated')) await worker.terminate();
    await exited;
    expect(content.equals(bytes)).toBe(true);
    if (onLinux) expect(mappingCount()).toBe(0);
  });
});

describe.runIf(onLinux)('the native mapper', async () => {
  const { mapper } = await loadMapper('native');

  test('makes a real mapping, and ends it at once', () => {
    const mapping = mapper.map(path, content.length);
    expect(mappingCount()).toBe(1);
    mapping.unmap();
    expect(mappingCount()).toBe(0);
  });

  test('sets off few full collections while 1.4 GB are mapped', async () => {
    const body = `
      const { PerformanceObserver, constants } = await import('node:perf_hooks');
      let full = 0;
      new PerformanceObserver((list) => {
        full += list.getEntries().filter((e) => e.detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR).length;
      }).observe({ entryTypes: ['gc'] });
      const held = [];
      while (held.length < 20_000) if (held.push(map()) % 100 === 0) await new Promise(setImmediate);
      parentPort.postMessage(full);`;
    const [full] = await once(new Worker(scriptFile('native', body)), 'message');
    // Left to itself, V8 would run one for each 64 MiB.
    expect(full).toBeLessThan(9);
  });

  test('gives -1 or the right bytes for pages that are not in memory, and never a short read', async () => {
    const big = seededBytes('cold', 8 << 20);
    writeFileSync(dir.path('source'), big);
    const half = ['bs=4M', 'count=1', 'conv=notrunc', `if=${dir.path('source')}`, `of=${path}`];
    await run('dd', [...half, 'skip=1', 'seek=1', 'oflag=direct']).catch(() => writeFileSync(path, big));
    await run('dd', half);
    const target = Buffer.alloc(big.length);
    const count = mapper.tryRead(path, target, 0);
    expect(count === -1 || (count === big.length && target.equals(big))).toBe(true);
    readFileSync(path);
    expect(mapper.tryRead(path, target, 0)).toBe(big.length);
    expect(target.equals(big)).toBe(true);
  });

  test.each(['ENOSYS', 'EPERM', 'EINVAL'])(
    'reads where the calls that do not wait fail with %s',
    async (code) => {
      const source = fileURLToPath(new URL('fixtures/refusing.c', import.meta.url));
      await run(process.env.CC || 'cc', [source, '-o', dir.path('refusing')]);
      const body = `
      const target = Buffer.alloc(10);
      const read = () => mapper.tryRead(${JSON.stringify(path)}, target, 69_999);
      console.log(JSON.stringify([read(), read(), target[1]]));`;
      const command = [String(constants.errno[code]), process.execPath, scriptFile('native', body)];
      const { stdout } = await run(dir.path('refusing'), command);
      expect(JSON.parse(stdout)).toEqual([2, 2, content[70_000]]);
    },
  );

  test.runIf(existsSync('/dev/shm'))('reads on tmpfs, which may refuse reads that must not wait', () => {
    const inMemory = `/dev/shm/tierdir-test-${process.pid}`;
    writeFileSync(inMemory, 'abc');
    try {
      expect(mapper.tryRead(inMemory, new Uint8Array(8), 1)).toBe(2);
    } finally {
      rmSync(inMemory);
    }
  });
});
