import { execFile } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { CorruptDataError, GiB, MiB } from '@tierdir/base';
import { loadMapper, MappedFile, prefault } from '@tierdir/native';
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
let descriptor;
beforeEach(() => {
  dir = scratch();
  path = dir.path('blöck 0');
  writeFileSync(path, content);
  descriptor = openSync(path, 'r+');
});
afterEach(() => {
  closeSync(descriptor);
  dir[Symbol.dispose]();
});

const mappingCount = () => readFileSync('/proc/self/maps', 'utf8').split(dir.path()).length - 1;

function residentBytes() {
  const smaps = readFileSync('/proc/self/smaps', 'utf8');
  return 1024 * Number(/^Rss: +(\d+)/m.exec(smaps.slice(smaps.indexOf(dir.path())))[1]);
}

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
    const descriptor = (await import('node:fs')).openSync(${JSON.stringify(path)});
    const map = () => mapper.map(descriptor, 0, ${content.length});
    ${body}`,
  );
  return file;
}

describe.each(names)('the %s mapper', async (name) => {
  const { mapper } = await loadMapper(name);

  function mapWhole(file) {
    const own = openSync(file);
    try {
      return mapper.map(own, 0, content.length);
    } finally {
      closeSync(own);
    }
  }

  test('shows the whole file, also once it is closed and deleted, and its pages were released', () => {
    const mapping = mapWhole(path);
    rmSync(path);
    expect(mapper.name).toBe(name);
    expect(content.equals(mapping.bytes)).toBe(true);
    mapping.releasePages(5000, 20_000);
    expect(content.equals(mapping.bytes)).toBe(true);
    mapping.unmap();
  });

  test('shows a range of the file', () => {
    const mapping = mapper.map(descriptor, 65_536, 100);
    expect(content.subarray(65_536, 65_636).equals(mapping.bytes)).toBe(true);
    mapping.unmap();
  });

  test.runIf(name === 'heap')('refuses to copy past the end of the file', () => {
    expect(() => mapper.map(descriptor, 0, 70_002)).toThrow(CorruptDataError);
    truncateSync(path, 0);
    expect(() => mapper.map(descriptor, 0, 1)).toThrow('The file ends before byte 1');
  });

  test('throws system errors with their code', () => {
    const code = (pattern) => expect.objectContaining({ code: expect.stringMatching(pattern) });
    const folder = openSync(dir.path());
    expect(() => mapper.map(folder, 0, 10)).toThrow(code(/^(EISDIR|ENODEV)$/));
    closeSync(folder);
    expect(() => mapper.map(2 ** 30, 0, 10)).toThrow(code(/^EBADF$/));
  });

  test('never shows other data through a stale view', () => {
    const other = dir.path('other');
    writeFileSync(other, Buffer.alloc(content.length, ~content[0]));
    const stale = mapWhole(path);
    const view = new DataView(stale.bytes.buffer);
    stale.unmap();
    const next = mapWhole(other);
    stale.unmap();
    stale.releasePages(0, 4096);
    if (name === 'mmap-io') expect(view.getUint8(0)).toBe(content[0]);
    else {
      expect(() => view.getUint8(0)).toThrow(TypeError);
      expect(stale.bytes).toHaveLength(0);
    }
    expect(next.bytes[0]).toBe(~content[0] & 255);
    next.unmap();
  });

  test.runIf(onLinux)('holds no descriptor of its own', () => {
    const mapping = mapWhole(path);
    expect(descriptorCount()).toBe(1);
    mapping.unmap();
  });

  test.runIf(onLinux && name === 'native')(
    'prefault maps every page of a view, and release unmaps them',
    () => {
      const [offset, length] = [12_288, 300_000];
      writeSync(descriptor, seededBytes('pages', length), 0, length, offset);
      const file = new MappedFile(mapper);
      const view = file.view(descriptor, offset, length);
      expect(residentBytes()).toBe(0);
      prefault(view, length);
      expect(residentBytes()).toBeGreaterThanOrEqual(length);
      view.release();
      expect(residentBytes()).toBe(0);
      file.unmapUnused();
    },
  );

  test.runIf(onLinux && name === 'native')('maps no more than its views, even of large folios', () => {
    // One long write makes folios as large as the kernel and the file system allow.
    writeSync(descriptor, Buffer.alloc(8 * MiB, 1), 0, 8 * MiB, 4 * MiB);
    const file = new MappedFile(mapper);
    const views = [4 * MiB + 8192, 5 * MiB, 6 * MiB - 4096].map((offset) =>
      file.view(descriptor, offset, 16_384),
    );
    for (const view of views) prefault(view, 16_384);
    expect(residentBytes()).toBe(3 * 16_384);
    views.pop().release();
    expect(residentBytes()).toBe(2 * 16_384);
    for (const view of views) view.release();
    file.unmapUnused();
  });

  test('gives views across the ends of its windows, past 1 GiB and 4 GiB too', () => {
    const file = new MappedFile(mapper);
    const ends = [4 * MiB, 32 * MiB, 256 * MiB, GiB, 2 * GiB, 4 * GiB, 5 * GiB];
    const offsets = ends.flatMap((end) => [end - 15_000, end - 5000, end + 5000]);
    // The file grows into the windows that are mapped already.
    const views = offsets.map((offset) => {
      writeSync(descriptor, seededBytes('far', 10_000, offset), 0, 10_000, offset);
      return file.view(descriptor, offset, 10_000);
    });
    for (const [at, view] of views.entries()) {
      file.unmapUnused();
      const bytes = new Uint8Array(view.buffer, view.byteOffset, 10_000);
      expect(seededBytes('far', 10_000, offsets[at]).equals(bytes)).toBe(true);
      view.release();
    }
    file.unmapUnused();
    expect(file.isMapped).toBe(false);
  });

  test('survives more cycles than the kernel allows mappings, beside one that is held', {
    tags: 'long',
  }, async () => {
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
    const mapping = mapper.map(descriptor, 0, content.length);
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

  test('has one mapping for all the views in a window, and keeps it while one is left', () => {
    const file = new MappedFile(mapper);
    const [last, ...others] = Array.from({ length: 500 }, (_, at) => file.view(descriptor, 128 * at, 128));
    expect(mappingCount()).toBe(1);
    for (const view of others) view.release();
    file.unmapUnused();
    expect(content.subarray(0, 128).equals(new Uint8Array(last.buffer, last.byteOffset, 128))).toBe(true);
    last.release();
    file.unmapUnused();
    expect(mappingCount()).toBe(0);
  });

  test('shows the longest block whole, from the last byte of a window', () => {
    const file = new MappedFile(mapper);
    writeSync(descriptor, 'z', GiB + 64 * MiB - 2);
    const view = file.view(descriptor, GiB - 1, 64 * MiB);
    expect(new Uint8Array(view.buffer, view.byteOffset, 64 * MiB).at(-1)).toBe(122);
    view.release();
    file.unmapUnused();
  });
});
