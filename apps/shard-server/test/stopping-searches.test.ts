import { once } from 'node:events';
import { get } from 'node:http';
import { LoopbackS3, scratch, useEnv } from '@tierdir/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ndjson, search, startServer } from './support/servers.js';

const SEGMENTS = 4;
const DOCUMENTS = 2000;
const SEARCH = '/shards/books/search?q=w*';

const folder = scratch();
let s3: LoopbackS3;
let env: Disposable;

beforeAll(async () => {
  s3 = await LoopbackS3.start();
  env = useEnv({ ...s3.env, AWS_PROFILE: undefined });
  await using writer = await startServer(folder.path('writer'), '--remote=s3://test', '--block-size=4KiB');
  await writer.send('PUT', '/shards/books');
  for (let segment = 0; segment < SEGMENTS; segment++) {
    const documents = Array.from({ length: DOCUMENTS }, (_, n) => ({ id: `${segment}-${n}`, text: `w${n}` }));
    await writer.send('POST', '/shards/books/docs?commit=true', ndjson(documents));
  }
});

afterAll(async () => {
  await s3[Symbol.asyncDispose]();
  env[Symbol.dispose]();
  folder[Symbol.dispose]();
});

/** A replica with one thread and an empty cache. Its searches wait for the remote until `release`. */
async function startBlockedReplica(name, ...flags) {
  const defaults = ['--remote=s3://test', '--block-size=4KiB', '--replica', '--poll-interval=1h'];
  const server = await startServer(folder.path(name), ...defaults, ...flags);
  await server.send('GET', '/shards/books');
  const keysRead = new Set();
  let release;
  const released = new Promise((resolve) => {
    release = () => resolve(undefined);
  });
  s3.intercept = ({ key }) => {
    if (key.includes('/data/')) keysRead.add(key);
    return released;
  };
  return { ...server, keysRead, release };
}

test('a search stops when its client leaves, and the thread then answers correctly', async () => {
  await using replica = await startBlockedReplica('left');
  const request = get(replica.address + SEARCH, { agent: false }).on('error', () => {});
  await expect.poll(() => replica.keysRead.size, { timeout: 30_000 }).toBe(1);
  await once(request.destroy().socket, 'close');
  // By the end of a later request, the server has seen the first connection close.
  await replica.send('GET', '/health');
  replica.release();

  // The only thread takes this once the first search has ended.
  await search(replica.send, 'books', '');
  expect(replica.keysRead.size).toBe(1);
  expect((await replica.send('GET', SEARCH)).body.total).toBe(SEGMENTS * DOCUMENTS);
  expect([replica.keysRead.size, replica.reports]).toEqual([SEGMENTS, []]);
});

test('a search over the time limit gets an error then, and keeps its place in the queue until it stops', async () => {
  await using replica = await startBlockedReplica('late', '--search-timeout=300ms', '--max-queued-reads=2');
  // This holds the only thread. A search that had begun could stop immediately, on its way to its next read.
  const document = replica.send('GET', '/shards/books/docs/0-5');
  await expect.poll(() => replica.keysRead.size, { timeout: 30_000 }).toBe(1);
  expect(await replica.send('GET', SEARCH)).toMatchObject({
    status: 504,
    body: {
      error: {
        code: 'SEARCH_TIMEOUT',
        message: expect.stringMatching(/after 300 ms.*waiting for the remote.*--search-timeout/),
      },
    },
  });
  expect((await replica.send('GET', '/shards/books')).status).toBe(429);

  replica.release();
  expect((await document).status).toBe(200);
  // The only thread takes this once the search has ended. The search has read no other segment.
  const statusOfRead = async () => (await replica.send('GET', '/shards/books/docs/0-5')).status;
  await expect.poll(statusOfRead, { timeout: 30_000 }).toBe(200);
  expect([replica.keysRead.size, replica.reports]).toEqual([1, []]);
});
