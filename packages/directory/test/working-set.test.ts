import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, writeSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { push, verify } from '@tierdir/directory';
import { seededBytes, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { commit, countRoundTrips, expectBytes, flipByte, read, rig, write, writeFolder } from './rig.js';

/** The trace's files are 588 MiB. By default they and the offsets shrink, which leaves the reads as many. */
const FULL_SIZE = process.env.TIERDIR_TEST_FULL_SIZE === '1';
const SHRINK = FULL_SIZE ? 1 : 32;
const TIMEOUT = FULL_SIZE ? 900_000 : undefined;

function openStep() {
  const trace = gunzipSync(
    readFileSync(new URL('../../../benchmarks/traces/lucene-search.trace.gz', import.meta.url)),
  );
  const lines = String(trace.subarray(0, trace.indexOf('\nquery')))
    .split('\n')
    .map((line) => line.split(' '));
  const files = lines
    .filter(([kind]) => kind === 'f')
    .map(([, name, length]) => {
      const shrink = length > 1_000_000 ? SHRINK : 1;
      return { name, shrink, length: Math.ceil(length / shrink) };
    });
  const reads = lines
    .filter(([kind]) => kind === 'r')
    .map(([, index, offset, length]) => {
      const file = files[index];
      return {
        file,
        offset: Math.min(Math.floor(offset / file.shrink), file.length - length),
        length: Number(length),
      };
    });
  return { files, reads };
}

/** Holes, but for the given ranges. */
function writeSparse(path, { name, length }, ranges) {
  const fd = openSync(path, 'w');
  ftruncateSync(fd, length);
  for (const range of ranges)
    writeSync(fd, seededBytes(name, range.length, range.offset), 0, range.length, range.offset);
  closeSync(fd);
}

async function replay(shard, reads) {
  for (const { file, offset, length } of reads) {
    await using input = await shard.openInput(file.name);
    expectBytes(await input.read(offset, length), seededBytes(file.name, length, offset));
  }
}

describe.each(testRemotes())('on $name', ({ start }) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());

  test("with a recording, Lucene's open takes two round trips on an empty node", {
    timeout: TIMEOUT,
  }, async () => {
    const it = rig({ location: backEnd.newLocation(), blockBytes: 262_144 / SHRINK });
    const { files, reads } = openStep();
    expect(reads).toHaveLength(64);
    mkdirSync(it.path('index'));
    for (const file of files)
      writeSparse(
        it.path('index', file.name),
        file,
        reads.filter((read) => read.file === file),
      );
    await push(it.path('index'), it.store);
    const tripsOf = async (open, options) => {
      const remote = it.spy();
      const trips = countRoundTrips(remote);
      await replay(await open({ remote, ...options }), reads);
      return { trips: trips.longest, requests: remote.calls.length };
    };
    expect((await tripsOf(it.reader)).trips).toBeGreaterThan(2);

    const writer = await it.writer();
    await writer.recordWorkingSet(() => replay(writer, reads));
    await writer.commit();
    await commit(await it.writer(), { later: 'a commit by another node keeps the recording' });
    backEnd.s3?.resetCounts();
    expect(await tripsOf(it.reader)).toEqual({ trips: 2, requests: 2 });
    if (backEnd.s3) expect(backEnd.s3.counts().byOperation).toEqual({ ListObjects: 1, GetObject: 1 });
    expect(await tripsOf(it.writer)).toEqual({ trips: 2, requests: 2 });
    // Write-back probes the store as it opens. That includes two races, of four writes and a delete each.
    expect(await tripsOf(it.writer, { writeBack: true })).toMatchObject({ requests: 13 });
  });

  test('adding a segment from an empty node downloads only manifest and working set', {
    timeout: TIMEOUT,
  }, async () => {
    const it = rig({ location: backEnd.newLocation() });
    mkdirSync(it.path('index'));
    for (const name of ['0', '1', '2', '3']) {
      writeSparse(it.path('index', name), { name, length: 2 ** 28 / SHRINK / SHRINK }, [
        { offset: 0, length: 100 },
      ]);
    }
    await push(it.path('index'), it.store);
    const remote = it.spy();
    await commit(await it.writer({ remote }), { segment: seededBytes('new', 500_000) });
    expect(remote.calls.filter(({ op }) => op === 'read').map(({ key }) => key)).toEqual([
      expect.stringMatching(/manifest$/),
    ]);
    expect(remote.readBytes).toBeLessThan(60_000);
    expect(await verify(it.store)).toMatchObject({ files: 5, problems: [] });
  });
});

const large = seededBytes('large', 1_000_000);

async function requestsFor(it, ranges) {
  const shard = await it.reader();
  for (const [name, offset, length] of ranges) {
    await using input = await shard.openInput(name);
    await input.read(offset, length);
  }
  return shard.stats().remote.requests;
}

test('without a recording, small files and the edges of large ones are packed', async () => {
  const it = rig();
  await commit(await it.writer(), { small: seededBytes(1, 16_000), large });
  expect(
    await requestsFor(it, [
      ['small', 0, 16_000],
      ['large', 0, 4096],
      ['large', 999_000, 1000],
    ]),
  ).toBe(0);
});

test('a recording of local files follows a rename and a push, until a newer one replaces it', async () => {
  const it = rig();
  const shard = await it.writer();
  await write(shard, { large });
  const result = await shard.recordWorkingSet(async () => {
    await expect(shard.recordWorkingSet(() => {})).rejects.toThrow(/already being recorded/);
    await using input = await shard.openInput('large');
    (await input.slice(500_000, 100).pin(0, 100)).release();
    return 'opened';
  });
  expect(result).toBe('opened');
  await shard.rename('large', 'renamed');
  await shard.commit();
  await push(writeFolder(it.path('source'), { pushed: large }), it.store);
  expect(await requestsFor(it, [['pushed', 500_000, 100]])).toBe(0);
  await shard.refresh();
  await shard.recordWorkingSet(() => {});
  await shard.commit();
  expect(await requestsFor(it, [['pushed', 0, 100]])).toBe(0);
  expect(await requestsFor(it, [['pushed', 500_000, 100]])).toBeGreaterThan(0);
});

test('a damaged working set costs only time', async () => {
  const it = rig();
  await commit(await it.writer(), { large });
  flipByte(it.path('remote', (await it.keys('.tierdir/commits/'))[0]), -100);
  expectBytes(await read(await it.reader(), 'large'), large);
  expect((await verify(it.store)).problems).toEqual([{ message: expect.stringContaining('working set') }]);
  await commit(await it.writer(), { b: 'B' });
  expect((await verify(it.store)).problems).toEqual([]);
});
