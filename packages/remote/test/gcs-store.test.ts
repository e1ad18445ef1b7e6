import { MiB } from '@tierdir/base';
import { GcsStore } from '@tierdir/remote';
import { LoopbackGcs, seededBytes } from '@tierdir/testing';
import { JWT } from 'google-auth-library';
import { expect, onTestFinished, test } from 'vitest';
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

test('a service account without scopes is told to add them', async () => {
  const { store, inject } = await google({ credential: new JWT({ email: 'a@example.com', key: 'unused' }) });
  inject({ status: 401, body: 'Anonymous caller' });
  await expect(store.head('a')).rejects.toThrow(/gave no token. Make it with scopes/);
});
