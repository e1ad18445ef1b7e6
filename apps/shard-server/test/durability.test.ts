import { rmSync } from 'node:fs';
import { LoopbackS3, REQUIRE_WATCH_ENV, scratch, type TestRemote, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { idsOf, MAIN, ndjson, ServerProcess, search, startServer } from './support/servers.js';

const PATIENCE = { timeout: 30_000 };
const books = (first, count) =>
  ndjson(Array.from({ length: count }, (_, n) => ({ id: first + n, text: `book ${'long '.repeat(n % 7)}` })));

describe.each(testRemotes())('on $name', ({ start }) => {
  let remote: TestRemote;
  beforeAll(async () => {
    remote = await start();
  });
  afterAll(() => remote[Symbol.asyncDispose]());

  test('a server that has lost its disk gives the same hits, and can write', async () => {
    using folder = scratch();
    const flag = `--remote=${remote.newLocation()}`;
    const first = await startServer(folder.path('data'), flag);
    await first.send('PUT', '/shards/books');
    await first.send('PUT', '/shards/empty');
    await first.send('POST', '/shards/books/docs', books(0, 300));
    await first.send('POST', '/shards/books/docs', books(250, 300));
    await first.send('DELETE', '/shards/books/docs/6?commit=true');
    const { total, hits } = await search(first.send, 'books', 'long book', 'limit=100');
    await first[Symbol.asyncDispose]();
    rmSync(folder.path('data'), { recursive: true });

    await using second = await startServer(folder.path('data'), flag);
    expect((await second.send('GET', '/shards')).body.shards).toMatchObject([
      { name: 'books', documents: 549 },
      { name: 'empty', documents: 0 },
    ]);
    expect(await search(second.send, 'books', 'long book', 'limit=100')).toMatchObject({ total, hits });
    const { body } = await second.send('POST', '/shards/books/docs?commit=true', books(0, 10));
    expect(body).toEqual({ added: 10, replaced: 9, durable: true });
  });

  test('a replica follows commits and shards, and refuses writes', async () => {
    using folder = scratch();
    const flag = `--remote=${remote.newLocation()}`;
    await using writer = await startServer(folder.path('writer'), flag);
    await using replica = await startServer(
      folder.path('replica'),
      flag,
      '--replica',
      '--poll-interval=30ms',
    );
    const seen = async () => (await replica.send('GET', '/shards/books/search?q=book')).body;

    await writer.send('PUT', '/shards/books');
    await expect.poll(seen, PATIENCE).toMatchObject({ total: 0 });
    await writer.send('POST', '/shards/books/docs?commit=true', books(0, 5));
    await expect.poll(seen, PATIENCE).toMatchObject({ total: 5 });
    await writer.send('DELETE', '/shards/books/docs/0');
    await writer.send('POST', '/shards/books/merge');
    await expect.poll(seen, PATIENCE).toMatchObject({ total: 4 });

    for (const route of [
      'PUT /shards/x',
      'DELETE /shards/books',
      'POST /shards/books/docs',
      'POST /shards/books/merge',
    ]) {
      const [method, path] = route.split(' ');
      expect(await replica.send(method, path)).toMatchObject({
        status: 403,
        body: { error: { code: 'READ_ONLY' } },
      });
    }

    await writer.send('DELETE', '/shards/books');
    await writer.send('PUT', '/shards/books');
    await writer.send('POST', '/shards/books/docs?commit=true', books(100, 2));
    await expect.poll(seen, PATIENCE).toMatchObject({ total: 2 });
    await writer.send('DELETE', '/shards/books');
    await expect.poll(seen, PATIENCE).toMatchObject({ error: { code: 'SHARD_NOT_FOUND' } });
  });
});

test('no thread requires an ES module, since stopping meanwhile would abort the process', async () => {
  using folder = scratch();
  const flags = ['--threads=1', `--data-dir=${folder.path('data')}`, `--remote=${folder.path('remote')}`];
  await using server = new ServerProcess(MAIN, flags, REQUIRE_WATCH_ENV);
  const send = await server.client();
  await send('PUT', '/shards/books');
  await send('POST', '/shards/books/docs?commit=true', books(0, 5));
  expect((await search(send, 'books', 'book')).total).toBe(5);
  expect(await server.stop('SIGTERM')).toBe(0);
  expect(server.output).not.toContain('required an ES module');
});

test('changes are committed unasked, and old commits are collected', { tags: 'long' }, async () => {
  await using s3 = await LoopbackS3.start();
  using folder = scratch();
  const flags = ['--remote=s3://test/root', '--commit-interval=20ms', '--retention=200ms', '--threads=1'];
  await using server = new ServerProcess(MAIN, [...flags, `--data-dir=${folder.path()}`], s3.env);
  const send = await server.client();
  await send('PUT', '/shards/books');
  await send('POST', '/shards/books/docs', books(0, 500));
  await expect.poll(async () => (await send('GET', '/shards/books')).body.durable, PATIENCE).toBe(true);
  const segments = () =>
    s3.keys().filter((key) => Buffer.from(s3.getObject(key)).indexOf('SQLite format 3') === 0);
  for (let round = 0; round < 3; round++) await send('POST', '/shards/books/docs?commit=true', books(0, 500));
  await expect.poll(() => segments().length, PATIENCE).toBe(1);
  await send('POST', '/cache/prune');
  expect((await search(send, 'books', 'book')).total).toBe(500);
});

test('a second writer is told so, and takes no more changes', async () => {
  using folder = scratch();
  const flag = `--remote=${folder.path('remote')}`;
  await using first = await startServer(folder.path('first'), flag);
  await first.send('PUT', '/shards/books');
  const second = await startServer(folder.path('second'), flag);
  await second.send('POST', '/shards/books/docs', books(0, 1));
  await first.send('POST', '/shards/books/docs?commit=true', books(1, 1));
  expect((await second.send('POST', '/shards/books/commit')).body.error.code).toBe('COMMIT_CONFLICT');
  expect((await second.send('POST', '/shards/books/docs', books(2, 1))).status).toBe(409);
  await expect(second[Symbol.asyncDispose]()).rejects.toThrow(/another writer/);

  await using restarted = await startServer(folder.path('second'), flag);
  expect(await idsOf(restarted.send, 'books', 'book')).toEqual(['1']);
  expect((await restarted.send('POST', '/shards/books/docs?commit=true', books(3, 1))).status).toBe(200);
});

describe('SIGTERM', () => {
  test('amid writes loses no acknowledged document', { tags: 'long' }, async () => {
    using folder = scratch();
    const remote = `--remote=${folder.path('remote')}`;
    await using server = new ServerProcess(MAIN, [
      remote,
      `--data-dir=${folder.path('a')}`,
      '--commit-interval=1h',
    ]);
    const send = await server.client();
    await send('PUT', '/shards/books');
    const acknowledged: string[] = [];
    const write = async (first) => {
      for (let id = first; ; id += 4) {
        const reply = await send('POST', '/shards/books/docs', books(id, 1)).catch(() => undefined);
        if (reply?.status !== 200) return;
        if (acknowledged.push(String(id)) === 20) void server.stop('SIGTERM');
      }
    };
    await Promise.all([0, 1, 2, 3].map(write));
    expect(await server.exited).toBe(0);

    await using heir = await startServer(folder.path('b'), remote);
    expect((await idsOf(heir.send, 'books', 'book', 'limit=100')).sort()).toEqual(acknowledged.sort());
  });

  test('with the remote down keeps the changes on disk, for the next start to commit', {
    tags: 'long',
  }, async () => {
    await using s3 = await LoopbackS3.start();
    using folder = scratch();
    const start = (name) =>
      new ServerProcess(
        MAIN,
        ['--remote=s3://test/root', '--threads=1', '--commit-interval=1h', `--data-dir=${folder.path(name)}`],
        s3.env,
      );
    await using first = start('a');
    let send = await first.client();
    await send('PUT', '/shards/books');
    await send('POST', '/shards/books/docs?commit=true', books(0, 3));
    await send('DELETE', '/shards/books/docs/0');
    await send('POST', '/shards/books/docs', books(3, 1));
    await s3.close();
    expect(await first.stop('SIGTERM')).toBe(1);
    expect(first.output).toMatch(/the next start commits them/);

    await using second = start('a');
    send = await second.client();
    expect((await idsOf(send, 'books', 'book')).sort()).toEqual(['1', '2', '3']);
    expect((await send('GET', '/shards/books')).body).toMatchObject({ durable: false, offline: true });
    await s3.listen();
    await expect.poll(async () => (await send('POST', '/shards/books/commit')).status, PATIENCE).toBe(200);

    await using third = start('b');
    expect((await idsOf(await third.client(), 'books', 'book')).sort()).toEqual(['1', '2', '3']);
  });
});
