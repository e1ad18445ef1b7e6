import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { LoopbackS3, scratch, useEnv } from '@tierdir/testing';
import { CompositeDirectory, FileCache } from 'tierdir';
import { expect, test } from 'vitest';
import { idsOf, ndjson, search, startServer } from './support/servers.js';

const FIXTURE = new URL('fixtures/format-1', import.meta.url);

/** Commits the fixture's catalog and segments as the shard `old`, and serves it. */
async function serveFixture(folder, editCatalog = (json) => json) {
  {
    await using creator = await startServer(folder.path());
    await creator.send('PUT', '/shards/old');
  }
  const localDir = folder.path('fixture');
  cpSync(FIXTURE, localDir, { recursive: true });
  const [catalog] = readdirSync(localDir).sort();
  writeFileSync(`${localDir}/${catalog}`, editCatalog(readFileSync(`${localDir}/${catalog}`, 'utf8')));
  {
    await using cache = await FileCache.open({ dirs: [] });
    await using shard = await CompositeDirectory.open({ cache, remote: folder.path('remote/old'), localDir });
    await shard.commit({ data: { catalog } });
  }
  return startServer(folder.path());
}

test('a shard in format 1 opens, with its deletions', async () => {
  using folder = scratch();
  await using server = await serveFixture(folder);
  expect(await idsOf(server.send, 'old', 'whale')).toEqual(['moby', 'jonah']);
  expect((await server.send('GET', '/shards/old/docs/gone')).status).toBe(404);
});

/** A whole remote as the release 0.1.0 wrote it: one segment, with no deletions. */
function serveRelease(folder) {
  cpSync(new URL('fixtures/release-0.1.0', import.meta.url), folder.path('remote'), { recursive: true });
  return startServer(folder.path());
}

test('a shard of the first release ranks as it did, and gains the new matching when merged', async () => {
  using folder = scratch();
  {
    await using server = await serveRelease(folder);
    const { hits, hints } = await search(server.send, 'old', 'whale');
    expect(hits).toMatchObject([
      { id: 'moby', score: expect.closeTo(1.0137006432518842, 9) },
      { id: 'dracula', score: expect.closeTo(0.644696643407056, 9) },
    ]);
    expect([hits[0].snippet[1], hints]).toEqual([{ text: 'whale', match: true }, []]);
    expect(await idsOf(server.send, 'old', 'title:dracula OR title:whale OR id:book')).toHaveLength(2);
    for (const query of ['happin*', '東京', 'year:1851']) {
      expect(await search(server.send, 'old', query)).toMatchObject({
        total: 0,
        hints: expect.arrayContaining([expect.stringMatching(/older format.*merge/)]),
      });
    }
    await server.send('POST', '/shards/old/merge');
  }
  await using replica = await startServer(
    folder.path('replica'),
    `--remote=${folder.path('remote')}`,
    '--replica',
  );
  const expected = { 'happin*': 'dracula', 東京: 'tokyo', किताब: 'book', 'year:1851': 'moby' };
  for (const [query, id] of Object.entries(expected)) {
    expect(await search(replica.send, 'old', query)).toMatchObject({ hits: [{ id }], hints: [] });
  }
});

test('a shard of release 0.2.0 is searched as it was, and puts exact titles first when merged', async () => {
  using folder = scratch();
  cpSync(new URL('fixtures/release-0.2.0', import.meta.url), folder.path('remote'), { recursive: true });
  await using server = await startServer(folder.path());
  expect(await idsOf(server.send, 'old', 'dog')).toEqual(['hot', 'days', 'dog']);
  expect((await search(server.send, 'old', 'text:weath*')).hints).toEqual([]);
  await server.send('POST', '/shards/old/merge');
  expect(await idsOf(server.send, 'old', 'dog')).toEqual(['dog', 'hot', 'days']);
});

test('segments of both formats share a shard, and rank English words as one segment does', async () => {
  using folder = scratch();
  {
    await using server = await serveRelease(folder);
    const documents = ['tokyo', 'book', 'tower'].map((id) => ({
      id,
      title: 'Whales',
      text: `a white ${id}`,
    }));
    expect((await server.send('POST', '/shards/old/docs', ndjson(documents))).body.replaced).toBe(3);
  }
  await using server = await startServer(folder.path());
  const query = 'whale OR "white whale" OR title:dracula';
  const { hits } = await search(server.send, 'old', query);
  expect(hits).toHaveLength(5);
  expect((await server.send('POST', '/shards/old/merge')).body.segments).toBe(1);
  expect((await search(server.send, 'old', query)).hits).toEqual(hits);
});

test('a shard in a newer format is refused, and spares the others', async () => {
  using folder = scratch();
  await using server = await serveFixture(folder, (json) => json.replace('"format":1', '"format":3'));
  await server.send('PUT', '/shards/young');
  expect((await server.send('GET', '/shards')).body.shards).toMatchObject([
    { name: 'old', error: { code: 'UNSUPPORTED_FORMAT' } },
    { name: 'young', documents: 0 },
  ]);
});

test('with an empty cache, the working set opens every segment, and a search fetches only leaves', async () => {
  using folder = scratch();
  const flags = [`--remote=${folder.path('remote')}`, '--block-size=4KiB'];
  await using writer = await startServer(folder.path('writer'), ...flags);
  await writer.send('PUT', '/shards/books');
  for (const part of ['a', 'b', 'c']) {
    const documents = Array.from({ length: 2000 }, (_, n) => ({ id: part + n, text: `w${n} x${n} y${n}` }));
    await writer.send('POST', '/shards/books/docs?commit=true', ndjson(documents));
  }

  await using cold = await startServer(folder.path('cold'), ...flags, '--replica');
  expect((await cold.send('GET', '/shards/books')).body).toMatchObject({ segments: 3 });
  expect((await cold.send('GET', '/cache/stats')).body.remote.requests).toBe(0);
  const { reads } = await search(cold.send, 'books', 'w1000z');
  expect(reads.remote).toBeLessThanOrEqual(3);
  expect(reads.memory).toBeGreaterThan(9);
});

test('a shard is created although the reply to that is lost', async () => {
  await using s3 = await LoopbackS3.start();
  using _env = useEnv({ ...s3.env, AWS_PROFILE: undefined });
  using folder = scratch();
  await using server = await startServer(folder.path(), '--remote=s3://test');
  const faults = [{ kind: 'lose-reply' }];
  s3.intercept = ({ operation }) => (operation === 'PutObject' ? faults.pop() : undefined);
  expect((await server.send('PUT', '/shards/books')).status).toBe(201);
  expect([faults, s3.keys()]).toEqual([[], ['_shards/books']]);
});
