import { FileExistsError, MiB, RemoteUnavailableError } from '@tierdir/base';
import { ManualClock, type S3Fault, seededBytes } from '@tierdir/testing';
import { describe, expect, it, vi } from 'vitest';
import { loopback } from './loopback.js';
import { seededSource, toArray } from './streams.js';

const TWO_PARTS = 9 * MiB;
const conflict: S3Fault = { kind: 'error', status: 409, code: 'ConditionalRequestConflict' };
const holds = (s3, length: number) => seededBytes('s', length).equals(s3.getObject('f'));

describe('S3Store writes', () => {
  it.each<S3Fault>([{ kind: 'reset' }, { kind: 'error', status: 500 }, { kind: 'lose-reply' }])(
    'send again only the part that met %j',
    async (fault) => {
      const { s3, store, inject } = await loopback();
      inject('UploadPart', fault);
      await store.put('f', seededSource('s', TWO_PARTS));
      expect(holds(s3, TWO_PARTS)).toBe(true);
      expect(s3.counts().byOperation).toEqual({
        CreateMultipartUpload: 1,
        UploadPart: 3,
        CompleteMultipartUpload: 1,
      });
    },
  );

  it('send again after a silence', async () => {
    const { s3, store, inject } = await loopback({ timeouts: { firstByte: 300 } });
    inject('PutObject', { kind: 'stall' });
    await store.put('f', seededSource('s', 10));
    expect(holds(s3, 10)).toBe(true);
  });

  it('renew their deadline as the body goes out, so that a slow link is not a dead one', async () => {
    const clock = new ManualClock();
    const setTimer = vi.spyOn(clock, 'setTimer');
    const { store } = await loopback({ clock });
    await store.put('f', seededSource('s', 4 * MiB));
    expect(setTimer.mock.calls.length).toBeGreaterThan(16);
    expect(clock.pendingTimers).toBe(0);
  });

  it('carry a digest, and send again what arrives damaged', async () => {
    const { s3, store } = await loopback();
    const seen = [];
    s3.intercept = ({ headers }) =>
      seen.push(headers) === 1 ? { kind: 'rewrite', headers: { 'content-md5': 'damaged' } } : undefined;
    await store.put('f', seededSource('s', MiB));
    expect(holds(s3, MiB)).toBe(true);
    expect(seen).toHaveLength(2);
    expect(seen[1].authorization).toContain('content-md5');
    expect(
      Object.keys(seen[1]).filter((name) => /checksum|trailer|expect|content-encoding/.test(name)),
    ).toEqual([]);
  });

  it('take a source that reuses its buffer', async () => {
    const { s3, store } = await loopback();
    const buffer = Buffer.alloc(MiB);
    async function* read(offset: number, length: number) {
      for (let at = offset; at < offset + length; at += MiB) {
        buffer.set(seededBytes('s', MiB, at));
        yield buffer;
      }
    }
    await store.put('f', { length: 3 * MiB, read });
    expect(holds(s3, 3 * MiB)).toBe(true);
  });

  it('read no more of their sources than fits in eight parts, over all files', { tags: 'long' }, async () => {
    const { s3, store } = await loopback();
    let partsRead = 0;
    const source = seededSource('s', 800 * MiB);
    const read = (offset: number, length: number) => {
      partsRead++;
      return source.read(offset, length);
    };
    s3.intercept = ({ operation }) => (operation === 'UploadPart' ? { kind: 'stall' } : undefined);
    const controller = new AbortController();
    const puts = Promise.allSettled(
      ['a', 'b', 'c'].map((key) => store.put(key, { ...source, read }, controller)),
    );
    await expect.poll(() => s3.counts().bytesReceived, { timeout: 30_000 }).toBe(64 * MiB);
    await store.put('manifest', Buffer.from('does not queue behind them'));
    expect(partsRead).toBe(8);
    controller.abort();
    await puts;
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it('abort the upload when a part keeps failing', async () => {
    const { s3, store } = await loopback({ retry: { maxAttempts: 2, initialDelay: 1 } });
    s3.intercept = ({ query }) =>
      query.get('partNumber') === '2' ? { kind: 'error', status: 500 } : undefined;
    await expect(store.put('f', seededSource('s', TWO_PARTS))).rejects.toThrow(RemoteUnavailableError);
    expect(await toArray(store.listUploads(''))).toEqual([]);
    expect(s3.keys()).toEqual([]);
  });

  it.each<S3Fault>([
    { kind: 'lose-reply' },
    { kind: 'error', status: 200, code: 'InternalError' },
    { kind: 'reply', status: 200 },
  ])('complete an upload whose last step met %j', async (fault) => {
    const { s3, store, inject } = await loopback();
    inject('CompleteMultipartUpload', fault);
    const { version } = await store.put('f', seededSource('s', TWO_PARTS));
    expect(await store.head('f')).toMatchObject({ version });
    expect(holds(s3, TWO_PARTS)).toBe(true);
    expect(s3.counts().byOperation.UploadPart).toBe(2);
  });

  it('do not take another object for their own when the upload has vanished', async () => {
    const { s3, store, inject } = await loopback();
    s3.putObject('f', seededBytes('other', TWO_PARTS));
    inject('CompleteMultipartUpload', { kind: 'error', status: 404, code: 'NoSuchUpload' });
    await expect(store.put('f', seededSource('s', TWO_PARTS))).rejects.toThrow('aborted by someone else');
  });

  it('retry a conditional write after 409, and then win or lose for good', async () => {
    const { s3, store, inject } = await loopback();
    inject('PutObject', conflict, undefined, conflict);
    await store.put('f', seededSource('s', 10), { ifAbsent: true });
    await expect(store.put('f', Buffer.from('late'), { ifAbsent: true })).rejects.toThrow(FileExistsError);
    expect(holds(s3, 10)).toBe(true);
  });

  it.each([409, 200])('begin anew when the completion reports a conflict under %i', async (status) => {
    const { s3, store, inject } = await loopback();
    inject('CompleteMultipartUpload', { ...conflict, status });
    await store.put('f', seededSource('s', TWO_PARTS));
    expect(holds(s3, TWO_PARTS)).toBe(true);
    expect(s3.counts().byOperation).toMatchObject({ CreateMultipartUpload: 2, AbortMultipartUpload: 1 });
  });

  it.each([412, 200])('lose for good when the completion fails its condition under %i', async (status) => {
    const { store, inject } = await loopback();
    inject('CompleteMultipartUpload', { kind: 'error', status, code: 'PreconditionFailed' });
    await expect(store.put('f', seededSource('s', TWO_PARTS))).rejects.toThrow(FileExistsError);
  });

  it('report a conditional write whose reply was lost as existing, for the caller to recognise', async () => {
    const { s3, store, inject } = await loopback();
    inject('PutObject', { kind: 'lose-reply' });
    await expect(store.put('f', seededSource('s', 10), { ifAbsent: true })).rejects.toThrow(FileExistsError);
    expect(holds(s3, 10)).toBe(true);
  });

  it('never delete an object in place of an upload', async () => {
    const { s3, store } = await loopback();
    s3.putObject('f', Buffer.from('x'));
    await store.abortUpload({ key: 'f', id: undefined, startedMs: 0 });
    expect(s3.keys()).toEqual(['f']);
  });
});
