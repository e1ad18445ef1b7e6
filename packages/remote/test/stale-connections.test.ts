import { setTimeout } from 'node:timers/promises';
import { GcsStore } from '@tierdir/remote';
import { LoopbackGcs } from '@tierdir/testing';
import { expect, test, vi } from 'vitest';
import { loopback } from './loopback.js';
import { toArray } from './streams.js';

/** Without a deadline or a second try, only noticing the dead connection lets a request end. */
const PATIENT = { timeouts: { firstByte: 'never' }, retry: { maxAttempts: 1 } };

test.each([
  ['read', async (store) => String(Buffer.concat(await toArray(store.read('a', { offset: 0, length: 1 }))))],
  ['listing', async (store) => (await toArray(store.list('')))[0].key],
])('after a pause, a %s on connections that have died silently is sent again', async (_, request) => {
  const { s3, store } = await loopback(PATIENT);
  s3.putObject('a', Buffer.from('a'));
  const pooled = new Set();
  s3.intercept = ({ connection }) => void pooled.add(connection);
  await Promise.all(Array.from({ length: 8 }, () => store.head('a')));
  let lost = 0;
  s3.intercept = ({ connection }) => (pooled.has(connection) && ++lost ? { kind: 'stall' } : undefined);
  await setTimeout(1100);
  expect(await request(store)).toBe('a');
  expect(await Promise.all([request(store), request(store), request(store)])).toEqual(['a', 'a', 'a']);
  expect(lost).toBe(1);
});

test('a server that was only slow causes no failure, on the other clouds too', async () => {
  await using gcs = await LoopbackGcs.start();
  await using store = new GcsStore({
    bucket: gcs.bucket,
    endpoint: gcs.endpoint,
    noSignRequest: true,
    ...PATIENT,
  });
  await store.put('a', Buffer.from('a'));
  let requests = 0;
  gcs.intercept = () => (++requests === 1 ? new Promise(() => {}) : setTimeout(1200));
  await setTimeout(1100);
  const onRetry = vi.fn();
  expect(await store.head('a', { onRetry })).toMatchObject({ length: 1 });
  expect([requests, onRetry.mock.calls]).toEqual([2, []]);
});
