import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { KiB, MiB } from '@tierdir/base';
import { push, verify } from '@tierdir/directory';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pack } from '../src/commits/packing.js';
import { commit, countRoundTrips, expectBytes, rig, writeFolder } from './rig.js';

// SQLite's recogniser is tested with its adapter, which has an engine to make databases.

/** The files of a real Lucene 8 index, with zeros wherever its open does not read. */
function luceneIndex() {
  const trace = readFileSync(new URL('../../../benchmarks/traces/lucene-open.trace.gz', import.meta.url));
  const files = [];
  const reads = [];
  for (const line of String(gunzipSync(trace)).split('\n')) {
    const [kind, first, second, length, base64] = line.split(' ');
    if (kind === 'f') files.push({ name: first, bytes: Buffer.alloc(Number(second)) });
    if (kind !== 'r') continue;
    reads.push({ file: files[first], offset: Number(second), length: Number(length) });
    files[first].bytes.write(base64, Number(second), 'base64');
  }
  return { files, reads };
}

/** Calls `visit` with the place of each offset and length in the table of a compound file. */
function eachNumberIn(table, visit) {
  const countAt = 5 + table[4] + 4 + 16 + 1;
  for (let left = table[countAt], at = countAt + 1; left > 0; left--, at += 16) {
    at += 1 + table[at];
    visit(at);
    visit(at + 8);
  }
}

const tablesOf = (files) => files.filter(({ name }) => name.endsWith('.cfe')).map(({ bytes }) => bytes);

function packInMemory(files) {
  const contentOf = (bytes) => ({
    length: bytes.length,
    async *read({ offset, length }) {
      yield bytes.subarray(offset, offset + length);
    },
  });
  return pack(
    files.map(({ name, bytes }) => ({ sha256: name, length: bytes.length, content: contentOf(bytes) })),
  );
}

const missesOf = (workingSet, reads) =>
  reads.filter(({ file, offset, length }) =>
    (workingSet.get(file.name)?.excerpts ?? []).every(
      (it) => offset < it.offset || offset + length > it.offset + it.bytes.length,
    ),
  ).length;

test.each(['push', 'commit'])('Lucene opens in two round trips after a %s, under any names', async (how) => {
  const it = rig();
  const { files, reads } = luceneIndex();
  // The one segment that is not compound takes long to write, and its edges are all that it needs.
  const small = files.filter(({ bytes }) => bytes.length < 5 * MiB);
  const nameOf = (file) => `file-${files.indexOf(file)}`;
  const contents = Object.fromEntries(small.map((file) => [nameOf(file), file.bytes]));
  if (how === 'push') await push(writeFolder(it.path('index'), contents), it.store);
  else await commit(await it.writer(), contents);
  await commit(await it.writer(), { later: 'a commit by another node keeps what was found' });

  const remote = it.spy();
  const trips = countRoundTrips(remote);
  const shard = await it.reader({ remote });
  for (const { file, offset, length } of reads.filter(({ file }) => small.includes(file))) {
    await using input = await shard.openInput(nameOf(file));
    expectBytes(await input.read(offset, length), file.bytes.subarray(offset, offset + length));
  }
  expect([trips.longest, remote.calls.length]).toEqual([2, 2]);
  const { problems } = await verify(it.store);
  expect(problems.filter(({ message }) => !message.startsWith("Lucene's footer"))).toEqual([]);
});

test('the tables of Lucene 9 and 10 are little-endian', async () => {
  const { files, reads } = luceneIndex();
  expect(missesOf(await packInMemory(files), reads)).toBe(0);
  for (const table of tablesOf(files)) eachNumberIn(table, (at) => table.subarray(at, at + 8).reverse());
  expect(missesOf(await packInMemory(files), reads)).toBeGreaterThan(50);
  for (const { name, bytes } of files) if (/\.cf[se]$/.test(name)) bytes.write('Lucene90', 5);
  expect(missesOf(await packInMemory(files), reads)).toBe(0);
});

test('a mount, which reads whole pages, finds them', async () => {
  const { files, reads } = luceneIndex();
  const pages = reads.map(({ file, offset }) => {
    const start = offset - (offset % (4 * KiB));
    return { file, offset: start, length: Math.min(4 * KiB, file.bytes.length - start) };
  });
  expect(missesOf(await packInMemory(files), pages)).toBe(0);
});

test('for a mount, which reads around each page, their blocks are prefetched', async () => {
  const it = rig();
  const { files, reads } = luceneIndex();
  const segment = files.filter(({ name }) => name.startsWith('_2.cf'));
  await push(
    writeFolder(it.path('index'), Object.fromEntries(segment.map((f) => [f.name, f.bytes]))),
    it.store,
  );
  const cache = await it.cache();
  const shard = await it.reader({ cache });
  shard.shard.prefetchAroundWorkingSet(64 * KiB);
  await cache.idle();
  expect(shard.stats().remote.bytes).toBe(0);
  await (await shard.openInput(segment[0].name)).close();
  await cache.idle();
  for (const { file, offset } of reads.filter(({ file }) => segment.includes(file))) {
    await using input = await shard.openInput(file.name, { context: 'random' });
    const start = Math.max(0, offset - 64 * KiB);
    await input.read(start, Math.min(offset + 64 * KiB, input.length) - start);
  }
  expect(shard.stats().remote.reads).toBe(0);
  expect(shard.stats().remote.bytes).toBeLessThan(segment[1].bytes.length / 2);
});

test('an index with more edges than their room holds still has them all', async () => {
  const { files, reads } = luceneIndex();
  const postings = reads.filter(({ file }) => file.name.endsWith('.doc'));
  const copies = Array.from({ length: 400 }, (_, index) => ({ ...postings[0].file, name: `copy-${index}` }));
  const all = copies.flatMap((file) => postings.map((read) => ({ ...read, file })));
  expect(missesOf(await packInMemory([...files, ...copies]), [...reads, ...all])).toBe(0);
});

test('damaged tables and headers give true bytes within the bounds, and no error', {
  tags: 'long',
}, async () => {
  const { files } = luceneIndex();
  const compound = files.filter(({ name }) => /^_[45]\.cf[se]$/.test(name));
  const change = fc.tuple(
    fc.nat(3),
    fc.nat(478),
    fc.oneof(fc.constantFrom(0, 0x7f, 0x80, 0xff), fc.nat(255)),
  );
  const cut = fc.option(fc.tuple(fc.nat(3), fc.nat(600)));
  const property = fc.asyncProperty(fc.array(change, { maxLength: 30 }), cut, async (changes, cut) => {
    const damaged = compound.map(({ name, bytes }) => ({ name, bytes: Buffer.from(bytes) }));
    for (const [index, at, value] of changes) damaged[index].bytes[at] = value;
    if (cut) damaged[cut[0]].bytes = damaged[cut[0]].bytes.subarray(0, cut[1]);
    const workingSet = await packInMemory(damaged);
    for (const { name, bytes } of damaged) {
      for (const { offset, bytes: packed } of workingSet.get(name)?.excerpts ?? []) {
        expectBytes(packed, bytes.subarray(offset, offset + packed.length));
      }
    }
  });
  await fc.assert(property, { seed: 13, numRuns: 150 });
});
