import { createHash } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { KiB, MiB } from '@tierdir/base';
import { push, verify } from '@tierdir/directory';
import { declareScan } from '@tierdir/directory/io';
import { seededBytes } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pack } from '../src/commits/packing.js';
import { encodeHints, wantedAfter } from '../src/formats/hints.js';
import { decodeWorkingSet, encodeWorkingSet } from '../src/formats/working-set.js';
import { Hints } from '../src/shard/hints.js';
import { commit, expectBytes, rig, writeFolder } from './rig.js';

/** A real index with zeros for its lists, and where Lucene reads when it looks a term up. */
function luceneIndex(major) {
  const trace = new URL(`../../../benchmarks/traces/lucene${major}-lookups.trace.gz`, import.meta.url);
  const [files, lookUps] = [[], []];
  for (const line of String(gunzipSync(readFileSync(trace))).split('\n')) {
    const [kind, first, second, length, base64] = line.split(' ');
    if (kind === 'f') files.push({ name: first, bytes: Buffer.alloc(Number(second)) });
    if (kind === 'query') lookUps.push([]);
    if (kind !== 'r') continue;
    lookUps.at(-1)?.push({ file: files[first], offset: Number(second), length: Number(length) });
    if (base64) files[first].bytes.write(base64, Number(second), 'base64');
  }
  const contents = Object.fromEntries(files.map(({ name, bytes }) => [name, bytes]));
  return { files: files.filter(({ name }) => name !== 'write.lock'), contents, lookUps };
}

const idOf = (name) => Buffer.from(name).toString('hex').padEnd(64, '0');

function packInMemory(files, packed = new Map()) {
  const reads = { bytes: 0 };
  const packables = files.map(({ name, bytes }) => ({
    sha256: idOf(name),
    length: bytes.length,
    packed: packed.get(idOf(name)),
    content: {
      length: bytes.length,
      async *read({ offset, length }) {
        reads.bytes += length;
        yield bytes.subarray(offset, offset + length);
      },
    },
  }));
  return Object.assign(pack(packables), { reads });
}

describe.each([8, 10])('in Lucene %i', (major) => {
  const { files, lookUps } = luceneIndex(major);

  test('the read of a term names where its lists begin, and little else', async () => {
    const workingSet = decodeWorkingSet(encodeWorkingSet(await packInMemory(files)));
    const isInner = ([{ file, offset }]) => {
      const [table] = workingSet.get(idOf(file.name)).hints;
      const row = Math.floor((offset - table.offset) / table.stride);
      return row > 0 && row < table.rows.length / 4 - 1;
    };
    const named = lookUps.filter(isInner).flatMap(([term, ...lists]) =>
      lists.map(({ file, offset }) =>
        workingSet
          .get(idOf(term.file.name))
          .hints.filter(({ target }) => target === idOf(file.name))
          .flatMap((table) => wantedAfter(table, { offset: term.offset, length: 1 }))
          .find((range) => range.offset <= offset && offset < range.offset + range.length),
      ),
    );
    expect(named.length).toBeGreaterThan(300);
    expect(named.filter((range) => !range).length).toBe(0);
    expect(named.reduce((sum, { length }) => sum + length, 0) / named.length).toBeLessThan(64 * KiB);
  });

  test('damaged terms give no error', async () => {
    const segment = files.filter(({ name }) => name.startsWith('_1'));
    const terms = segment.find(({ name }) => name.endsWith('.tim'));
    const change = fc.tuple(fc.nat(2000), fc.nat(40), fc.constantFrom(0, 0x7f, 0x80, 0xf0, 0xff));
    const property = fc.asyncProperty(fc.array(change, { maxLength: 5 }), async (changes) => {
      const bytes = Buffer.from(terms.bytes.subarray(0, 20 * KiB));
      for (const [at, length, value] of changes) bytes.fill(value, at, at + length);
      const damaged = segment.map((file) => (file === terms ? { ...file, bytes } : file));
      expect(decodeWorkingSet(encodeWorkingSet(await packInMemory(damaged))).size).toBe(segment.length);
    });
    await fc.assert(property, { seed: 18, numRuns: 40 });
  });
});

describe('a shard with hints', () => {
  const { files, contents, lookUps } = luceneIndex(10);
  const small = { blockBytes: 16 * KiB };
  /** With a term in the middle of its file, where no packed byte is. */
  const lookUpIn = (ending) =>
    lookUps.filter((it) => it.length === 3 && it[0].file.name.endsWith(ending)).at(8);

  /** Returns how many of the term's lists are on the node once it has been read. */
  async function listsAfterReading(cache, shard, [term, ...lists], options = { context: 'random' }) {
    await using input = await shard.openInput(term.file.name, options);
    await input.read(term.offset, 1);
    await cache.idle();
    const before = shard.stats().remote.reads;
    for (const { file, offset } of lists) {
      await using list = await shard.openInput(file.name, { context: 'random' });
      expectBytes(await list.read(offset, 1), file.bytes.subarray(offset, offset + 1));
    }
    return lists.length - (shard.stats().remote.reads - before);
  }

  test.each(['push', 'commit', 'write-back'])('fetches lists with their term, after a %s', async (how) => {
    const it = rig(small);
    const writer = () => it.writer(how === 'write-back' ? { writeBack: true } : {});
    if (how === 'push') await push(writeFolder(it.path('index'), contents), it.store);
    else {
      await using first = await writer();
      await commit(first, contents);
      await first.flush();
    }
    // Neither another node's commit nor a recording of the same files loses them.
    const later = await it.writer();
    await later.recordWorkingSet(async () => {
      for (const name of ['_0.cfs', '_1_Lucene103_0.tim']) await (await later.openInput(name)).read(0, 1);
    });
    await commit(later, { later: 'another file' });
    const cache = await it.cache();
    const shard = await it.reader({ cache });
    for (const ending of ['.tim', '.cfs'])
      expect(await listsAfterReading(cache, shard, lookUpIn(ending))).toBe(2);
    expect((await verify(it.store)).problems.filter(({ message }) => /working set/.test(message))).toEqual(
      [],
    );
  });

  test("fetches the kernel's read-around with a list, and only for the kernel", async () => {
    const it = rig(small);
    await push(writeFolder(it.path('index'), contents), it.store);
    const [term, postings] = lookUpIn('.tim');
    const around = [-32, 96].map((kib) => ({ ...postings, offset: postings.offset + kib * KiB }));
    for (const [kernel, expected] of [
      [{ dropPages() {} }, 2],
      [undefined, 0],
    ]) {
      const cache = await it.cache();
      const shard = await it.reader({ cache });
      shard.shard.prefetchAroundWorkingSet(32 * KiB);
      expect(await listsAfterReading(cache, shard, [term, ...around], { context: 'random', kernel })).toBe(
        expected,
      );
    }
  });

  test('follows none for a scan, or without prefetch', async () => {
    const it = rig(small);
    await push(writeFolder(it.path('index'), contents), it.store);
    for (const [prefetch, context] of [[false], [true, 'merge'], [true, 'sequential']]) {
      const cache = await it.cache(undefined, { fetch: { prefetch } });
      expect(await listsAfterReading(cache, await it.reader({ cache }), lookUpIn('.tim'), { context })).toBe(
        0,
      );
    }
  });

  test('reads its terms when their lists have been deleted', async () => {
    const it = rig(small);
    await push(writeFolder(it.path('index'), contents), it.store);
    const [term, postings] = lookUpIn('.tim');
    const writer = await it.writer();
    await writer.deleteFile(postings.file.name);
    await using input = await writer.openInput(term.file.name);
    expectBytes(await input.read(term.offset, 9), term.file.bytes.subarray(term.offset, term.offset + 9));
  });

  test('fetches what a mount reads on opening together, again once that has been evicted', async () => {
    const it = rig(small);
    await push(writeFolder(it.path('index'), contents), it.store);
    const cache = await it.cache();
    const shard = await it.reader({ cache });
    shard.shard.prefetchAroundWorkingSet(32 * KiB);
    for (let round = 0; round < 2; round++) {
      await using _first = await shard.openInput('_0.cfs');
      await cache.idle();
      await using other = await shard.openInput('_1_Lucene103_0.pay', { context: 'random' });
      await other.read(0, 32 * KiB);
      await cache.prune();
      expect(shard.stats().disk.blocks).toBe(0);
    }
    expect(shard.stats().remote.reads).toBe(0);
  });

  test('fetches nothing past the end of a stream', async () => {
    const it = rig(small);
    await push(writeFolder(it.path('index'), contents), it.store);
    const cache = await it.cache(undefined, { disk: { maxUse: 1, maxBytes: 128 * KiB } });
    const shard = await it.reader({ cache });
    await using input = await shard.openInput('_1_Lucene103_0.doc');
    using _scan = declareScan(input, 64 * KiB, 256 * KiB);
    for (let at = 64 * KiB; at < 320 * KiB; at += 16 * KiB) await input.read(at, 16 * KiB);
    await cache.idle();
    expect(shard.stats().remote.bytes).toBe(256 * KiB);
  });

  test('does not read its terms again for the next push', async () => {
    const again = packInMemory(files, await packInMemory(files));
    expect((await again).get(idOf('_0.cfs')).hints).toHaveLength(2);
    expect(again.reads.bytes).toBeLessThan(32 * KiB);
  });

  test.each([
    ['of a later release', 8],
    ['damaged', 30],
  ])('keeps its working set if the hints are %s', async (_, at) => {
    const bytes = encodeWorkingSet(await packInMemory(files));
    bytes[bytes.lastIndexOf('TDIRHINT') + at] = 2;
    const { excerpts, hints } = decodeWorkingSet(bytes).get(idOf('_0.cfs'));
    expect([excerpts.length > 0, hints]).toEqual([true, undefined]);
  });
});

describe('wrong hints', () => {
  const [ROWS, UNIT] = [1000, 16 * KiB];

  /** Row `n` of the file names block `ROWS + n`, which the node always lacks. */
  function hintedSource() {
    const rows = Buffer.alloc(4 * ROWS);
    for (let row = 0; row < ROWS; row++) rows.writeUInt32LE(2 ** 24 + ROWS + row, 4 * row);
    const hints = new Hints(undefined);
    const tables = [{ kind: 0, offset: 0, stride: UNIT, target: 'file', rows }];
    hints.load({ files: new Map() }, new Map([['file', { hints: tables }]]));
    const fetched = [];
    const source = hints.watch(
      { id: 'file' },
      {
        length: (2 * ROWS - 2) * UNIT,
        blockBytes: UNIT,
        tryReadInto: () => true,
        lacks: () => true,
        prefetch: (position) => fetched.push(position / UNIT - ROWS),
      },
      {},
    );
    return {
      fetched,
      read: (...blocks) => blocks.map((it) => source.tryReadInto(Buffer.alloc(1), it * UNIT)),
    };
  }

  test('are not repeated until their block is read, and end at the end of the file', () => {
    const { fetched, read } = hintedSource();
    read(1, 3, 1, 3, ROWS + 1, 1, 3, ROWS - 2);
    expect(fetched).toEqual([1, 3, 1]);
  });

  test('stop their kind, until one proves right', () => {
    const { fetched, read } = hintedSource();
    const blocks = (first, count) => Array.from({ length: count }, (_, at) => first + at);
    read(...blocks(1, 499));
    expect(fetched).toEqual(blocks(1, 128));
    read(ROWS + 499, ...blocks(500, 100));
    expect(fetched.slice(128)).toEqual(blocks(500, 8));
  });
});

describe('a stored table that is absurd', () => {
  const contents = { terms: seededBytes('terms', MiB), lists: Buffer.alloc(48 * MiB) };
  const [terms, target] = Object.values(contents).map((it) => createHash('sha256').update(it).digest('hex'));
  /** @param rowAt the start and the length of a row's range, in units of 16 KiB */
  function table(kind, stride, rowAt) {
    const rows = Buffer.alloc((4 * MiB) / stride);
    for (let row = 0; row < rows.length / 4; row++) {
      const [start, length] = rowAt(row);
      rows.writeUInt32LE(length * 2 ** 24 + start, 4 * row);
    }
    return { kind, offset: 0, stride, target, rows };
  }
  const many = (count, make) => Array.from({ length: count }, (_, at) => make(at));

  test.each([
    ['a row for each byte', () => [table(0, 1, (row) => [row % 3000, 255])]],
    ['the longest ranges', () => [table(0, 4 * KiB, (row) => [(255 * row) % 3060, 255])]],
    ['a kind for each table', () => many(2000, (at) => table(at, 4 * KiB, () => [(16 * at) % 3000, 1]))],
    ['many tables', () => many(2000, (at) => table(at % 2, 4 * KiB, () => [(16 * at) % 3000, 1]))],
    ['ranges past the end', () => [table(0, 4 * KiB, () => [2 ** 24 - 1, 255])]],
  ])('costs a read 16 MiB at most, with %s', async (_, tables) => {
    const it = rig();
    await push(writeFolder(it.path('index'), contents), it.store);
    const [manifest] = await it.keys('.tierdir/commits/9');
    appendFileSync(it.path('remote', manifest), encodeHints(new Map([[terms, tables()]])));
    const cache = await it.cache();
    const shard = await it.reader({ cache });
    await using input = await shard.openInput('terms', { context: 'random' });
    expectBytes(await input.read(256 * KiB, 64 * KiB), contents.terms.subarray(256 * KiB, 320 * KiB));
    await cache.idle();
    expect(shard.stats().remote.bytes).toBeLessThanOrEqual(17 * MiB);
  });
});
