import { gzipSync } from 'node:zlib';
import { MiB } from '@tierdir/base';
import { GcsStore } from '@tierdir/remote';
import { LoopbackGcs, seededBytes } from '@tierdir/testing';
import { JWT } from 'google-auth-library';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkedGoogleStorage } from '../dist/cloud/libraries.js';
import { bytesOf, keysOf } from './streams.js';

const credential = { getRequestHeaders: async () => new Headers({ authorization: 'Bearer token' }) };

async function google(options = {}) {
  const gcs = await LoopbackGcs.start();
  const { bucket, endpoint } = gcs;
  const store = new GcsStore({ bucket, endpoint, credential, retry: { initialDelay: 1 }, ...options });
  onTestFinished(async () => {
    await store.close();
    await gcs[Symbol.asyncDispose]();
  });
  /** Gives the next requests these faults, in turn. */
  function inject(...faults) {
    gcs.intercept = (request) => {
      const fault = faults.shift();
      return typeof fault === 'function' ? fault(request) : fault;
    };
  }
  const read = (key, length) => bytesOf(store.read(key, { offset: 0, length }));
  return { gcs, store, inject, read };
}

function damage({ body }) {
  body[body.length >> 1] ^= 1;
}

function halve(request) {
  request.body = request.body.subarray(0, request.body.length >> 1);
}

test('a read goes on after throttling, an outage and a cut', async () => {
  const { gcs, inject, read } = await google();
  const bytes = seededBytes('a', MiB);
  gcs.putObject('a', bytes);
  inject({ status: 429 }, { status: 503 }, 'cut', 'cut');
  expect((await read('a', MiB)).equals(bytes)).toBe(true);
});

test('a read does not join two generations', async () => {
  const { gcs, inject, read } = await google();
  gcs.putObject('a', Buffer.alloc(MiB, 1));
  inject('cut', () => gcs.putObject('a', Buffer.alloc(MiB, 2)));
  await expect(read('a', MiB)).rejects.toMatchObject({ code: 'FILE_CHANGED' });
});

test.each([
  ['a damaged body', MiB, [damage]],
  ['lost replies', 9 * MiB, [undefined, 'lose-reply', undefined, 'lose-reply']],
  ['a session that is gone', 9 * MiB, [undefined, undefined, { status: 410 }]],
  ['a damaged chunk', 9 * MiB, [undefined, damage]],
  ['chunks that are kept in part', 9 * MiB, [undefined, halve, undefined, halve]],
  ['a success that holds an error', 9 * MiB, [undefined, { status: 200, body: '{"error": {}}' }]],
  ['a session without a name', 9 * MiB, [{ status: 200 }]],
])('an upload survives %s', async (_, length, faults) => {
  const { store, inject, read } = await google();
  const bytes = seededBytes('a', length);
  inject(...faults);
  await store.put('a', bytes);
  expect((await read('a', length)).equals(bytes)).toBe(true);
});

test('a missing bucket, a refusal and another kind of server are told apart', async () => {
  const { store, inject } = await google({ bucket: 'none' });
  await expect(store.head('a')).rejects.toMatchObject({ code: 'BUCKET_NOT_FOUND' });
  inject({ status: 403, body: '{"error": {"message": "No storage.objects.list"}}' });
  await expect(keysOf(store.list(''))).rejects.toThrow(/denied the request: HTTP 403, No storage/);
  inject(...Array(3).fill({ status: 200, body: '{}' }));
  await expect(keysOf(store.list(''))).rejects.toThrow('check the endpoint');
});

test("an endpoint may have the API's path, as gcloud's has", async () => {
  const { gcs } = await google();
  gcs.putObject('a', Buffer.from('A'));
  await using store = new GcsStore({
    bucket: gcs.bucket,
    endpoint: `${gcs.endpoint}/storage/v1/`,
    credential,
  });
  expect(await keysOf(store.list(''))).toEqual(['a']);
});

test.each(['6.12.0', '7.21.9', '8.0.0', undefined])('release %s of the library is refused', (version) => {
  class Storage {
    packageJson = { version };
  }
  expect(() => checkedGoogleStorage({ Storage })).toThrow(
    /needs @google-cloud\/storage 7.22 .*Run: npm install/,
  );
});

test('a service account without scopes is told to add them', async () => {
  const { store, inject } = await google({ credential: new JWT({ email: 'a@example.com', key: 'unused' }) });
  inject({ status: 401, body: 'Anonymous caller' });
  await expect(store.head('a')).rejects.toThrow(/gave no token. Make it with scopes/);
});

/** Every call of the library, with the number of its requests that come before the one to test. */
const CALLS = [
  ['head', 0, (store, options) => store.head('a', options)],
  ['list', 0, (store, options) => keysOf(store.list('', options))],
  ['read', 0, (store, options) => bytesOf(store.read('a', { offset: 0, length: 1, ...options }))],
  ['delete', 0, (store, options) => store.delete('a', options)],
  ['a small put', 0, (store, options) => store.put('a', Buffer.from('A'), options)],
  ['the start of a large put', 0, (store, options) => store.put('a', Buffer.alloc(9 * MiB), options)],
  ['a chunk', 1, (store, options) => store.put('a', Buffer.alloc(9 * MiB), options)],
];

describe.each(CALLS)('%s', (_, before, call) => {
  /** The request to test, and those after it, get this answer. */
  async function answering(answer, options) {
    const { gcs, store } = await google({ hedge: false, ...options });
    const requests = [];
    gcs.intercept = (request) => (requests.push(request) > before ? answer : undefined);
    return { store, requests };
  }
  const never = new Promise(() => {});
  const isClosed = (request) => vi.waitFor(() => expect(request.socket.destroyed).toBe(true), 5000);

  test('frees its socket when it is aborted', async () => {
    const { store, requests } = await answering(never);
    const abort = new AbortController();
    const result = call(store, { signal: abort.signal });
    await vi.waitFor(() => expect(requests).toHaveLength(before + 1), 5000);
    abort.abort(new Error('enough'));
    await expect(result).rejects.toThrow('enough');
    await isClosed(requests[before]);
  });

  test('frees its socket at the time limit', async () => {
    const { store, requests } = await answering(never, {
      timeouts: { firstByte: 300 },
      retry: { maxAttempts: 1 },
    });
    await expect(call(store)).rejects.toThrow('no answer within 300 ms');
    for (const request of requests.slice(before)) await isClosed(request);
  });

  test('has our retries and no others, each with the token', async () => {
    const { store, requests } = await answering(
      { status: 503 },
      { retry: { maxAttempts: 2, initialDelay: 1 } },
    );
    await expect(call(store)).rejects.toMatchObject({ code: 'REMOTE_UNAVAILABLE' });
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(
      Array(before + 2).fill('Bearer token'),
    );
  });

  test('reports a denied token', async () => {
    const { store } = await answering({ status: 403, body: 'No access' });
    await expect(call(store)).rejects.toThrow('denied the request: HTTP 403, No access');
  });
});

test('a listing of the wrong shape is a bad reply', async () => {
  const { store, inject } = await google();
  inject(...Array(3).fill({ status: 200, body: '{"items": 1}' }));
  await expect(keysOf(store.list(''))).rejects.toThrow('check the endpoint');
});

test('an object that is stored with gzip is read as it is stored', async () => {
  const { gcs, store, read } = await google();
  const stored = gzipSync(seededBytes('a', 1000));
  gcs.putObject('a', stored, 'gzip');
  expect(await read('a', stored.length)).toEqual(stored);
  expect(await bytesOf(store.read('a', { offset: 5, length: 10 }))).toEqual(stored.subarray(5, 15));
});

test.each([0, 1, 9 * MiB])('a name is taken as written, for an object of %i bytes', async (length) => {
  const { store } = await google();
  const key = 'http/{{projectId}} +%2F?a=b&c#:é.html';
  const { version } = await store.put(key, Buffer.alloc(length), { ifAbsent: true });
  expect(await keysOf(store.list('http/{{projectId}} +'))).toEqual([key]);
  expect(await store.head(key)).toMatchObject({ length, version });
  await expect(store.put(key, Buffer.alloc(length), { ifAbsent: true })).rejects.toMatchObject({
    code: 'FILE_EXISTS',
  });
});

test('the endpoint wins over the variable, and over the host that a session names', async () => {
  await using other = await LoopbackGcs.start();
  other.intercept = vi.fn();
  vi.stubEnv('STORAGE_EMULATOR_HOST', other.endpoint);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { gcs, store } = await google();
  gcs.sessionOrigin = other.endpoint;
  await store.put('a', Buffer.alloc(9 * MiB));
  expect(await keysOf(store.list(''))).toEqual(['a']);
  expect(other.intercept).not.toHaveBeenCalled();
});
