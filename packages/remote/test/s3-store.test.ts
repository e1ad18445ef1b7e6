import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { HeadBucketCommand, S3Client } from '@aws-sdk/client-s3';
import {
  AccessDeniedError,
  BucketNotFoundError,
  InvalidArgumentError,
  InvalidNameError,
  InvalidOptionError,
  MiB,
  RemoteProtocolError,
  RemoteUnavailableError,
} from '@tierdir/base';
import { FsStore, openStore, type RemoteStore, S3Store } from '@tierdir/remote';
import { type S3Fault, scratch, seededBytes, type TestRemote, testRemotes, useEnv } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { SharedClient } from '../dist/s3/shared-client.js';
import { resolveS3Options } from '../src/s3/s3-options.js';
import { expectNoSockets, loopback } from './loopback.js';
import { bytesOf, keysOf, toArray } from './streams.js';

async function expectEveryCallToThrow(store: RemoteStore, kind) {
  const calls = [
    store.head('f'),
    store.put('f', Buffer.from('x')),
    store.delete('f'),
    toArray(store.list('')),
    toArray(store.read('f', { offset: 0, length: 1, version: 'v' })),
    toArray(store.listUploads('')),
    store.abortUpload({ key: 'f', id: 'x', startedMs: 0 }),
  ];
  expect(await Promise.allSettled(calls)).toMatchObject(calls.map(() => ({ reason: expect.any(kind) })));
}

/** Keeps the SDK away from the files of whoever runs the tests. */
const noAwsFiles = { AWS_CONFIG_FILE: '/dev/null', AWS_SHARED_CREDENTIALS_FILE: '/dev/null' };

describe.each(testRemotes().slice(1))('S3Store on $name', ({ start }) => {
  let remote: TestRemote;
  beforeAll(async () => {
    remote = await start();
  });
  afterAll(() => remote[Symbol.asyncDispose]());

  it('says that the bucket is missing', async () => {
    await using store = openStore('s3://no-such-bucket/shard');
    await expectEveryCallToThrow(store, BucketNotFoundError);
  });

  it('says that the credentials were refused', async () => {
    using _ = useEnv({ AWS_ACCESS_KEY_ID: 'stranger' });
    await using store = openStore(remote.newLocation());
    await expectEveryCallToThrow(store, AccessDeniedError);
  });

  it("works through the caller's client with the SDK's defaults, and leaves it open", async () => {
    const client = new S3Client({ forcePathStyle: true });
    const destroy = vi.spyOn(client, 'destroy');
    const bytes = seededBytes('client', 9 * MiB);
    {
      await using store = new S3Store({ bucket: 'test', prefix: crypto.randomUUID(), client });
      for (const length of [MiB, bytes.length]) {
        const { version } = await store.put('f', bytes.subarray(0, length));
        expect(
          (await bytesOf(store.read('f', { offset: 0, length, version }))).equals(bytes.subarray(0, length)),
        ).toBe(true);
      }
    }
    expect(destroy).not.toHaveBeenCalled();
    await client.send(new HeadBucketCommand({ Bucket: 'test' }));
    client.destroy();
  });
});

describe('S3Store', () => {
  it('says that there are no credentials', async () => {
    const { s3, store } = await loopback();
    using _ = useEnv({
      ...noAwsFiles,
      AWS_ACCESS_KEY_ID: undefined,
      AWS_SECRET_ACCESS_KEY: undefined,
      AWS_WEB_IDENTITY_TOKEN_FILE: undefined,
      AWS_CONTAINER_CREDENTIALS_FULL_URI: undefined,
      AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: undefined,
    });
    await expectEveryCallToThrow(store, AccessDeniedError);
    await expect(store.head('f')).rejects.toThrow('no usable AWS credentials');
    expect(s3.counts().requests).toBe(0);
  });

  it('is unavailable while connections are refused, and recovers', async () => {
    const { s3, store } = await loopback();
    await store.put('f', Buffer.from('x'));
    await s3.close();
    await expectEveryCallToThrow(store, RemoteUnavailableError);
    await s3.listen();
    expect(await keysOf(store.list(''))).toEqual(['f']);
  });

  it.each([
    [403, 'AccessDenied', AccessDeniedError],
    [403, 'InvalidObjectState', RemoteProtocolError],
    [400, 'InvalidRequest', RemoteProtocolError],
    [501, 'NotImplemented', RemoteProtocolError],
  ])('does not retry %i %s', async (status, code, kind) => {
    const { s3, store } = await loopback();
    s3.intercept = () => ({ kind: 'error', status, code });
    await expect(store.read('f', { offset: 0, length: 1 }).next()).rejects.toThrow(kind);
    expect(s3.counts().requests).toBe(1);
  });

  it("bypasses the retries of the caller's client", async () => {
    const { s3 } = await loopback();
    const client = new S3Client({ forcePathStyle: true, maxAttempts: 5 });
    await using store = new S3Store({ bucket: 'test', client, retry: { maxAttempts: 2, initialDelay: 1 } });
    s3.intercept = () => ({ kind: 'error', status: 500 });
    await expect(store.head('f')).rejects.toThrow(RemoteUnavailableError);
    expect(s3.counts().requests).toBe(2);
  });

  it('needs no region, and follows a bucket to its own once and for all', async () => {
    const { s3, store } = await loopback();
    using _ = useEnv({ ...noAwsFiles, AWS_REGION: undefined });
    const regions = [];
    s3.intercept = ({ headers }) => {
      regions.push(headers.authorization.split('/')[2]);
      if (regions.at(-1) === 'eu-north-1') return undefined;
      return { kind: 'reply', status: 301, headers: { 'x-amz-bucket-region': 'eu-north-1' } };
    };
    await store.put('f', Buffer.from('x'));
    await store.head('f');
    expect(regions).toEqual(['us-east-1', 'eu-north-1', 'eu-north-1']);
  });

  it("uses path-style addresses for a profile's endpoint", async () => {
    const { s3 } = await loopback();
    using folder = scratch();
    writeFileSync(
      folder.path('config'),
      `[default]\nendpoint_url = ${s3.endpoint.replace('127.0.0.1', 'localhost')}\n`,
    );
    using _ = useEnv({
      AWS_CONFIG_FILE: folder.path('config'),
      AWS_ENDPOINT_URL: undefined,
      AWS_ENDPOINT_URL_S3: undefined,
    });
    // Only the settings are looked at: if the profile were missed, a request would go to AWS itself.
    const shared = SharedClient.acquire(resolveS3Options({ bucket: 'test' }));
    expect((await shared.get()).config.forcePathStyle).toBe(true);
    await shared.release();
  });

  it('shares connections between the stores of a bucket, until the last one closes', async () => {
    const { s3 } = await loopback();
    const stores = Array.from({ length: 10 }, (_, shard) => openStore(`s3://test/${shard}`));
    for (const store of stores) await store.put('f', Buffer.from('x'));
    for (const store of stores) {
      await store.head('f');
      await store.close();
      await store.close();
    }
    expect(s3.counts().connections).toBe(1);
    await expectNoSockets(s3);
  });

  it('loads the SDK only for a request, and does not keep the process alive', async () => {
    const { s3 } = await loopback();
    const script = `
      import { createRequire } from 'node:module';
      import { openStore } from '@tierdir/remote';
      const loaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('@aws-sdk'));
      const store = openStore('s3://test');
      const before = loaded();
      await store.head('f');
      console.log(JSON.stringify([before, loaded()]));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
      cwd: import.meta.dirname,
      env: s3.env,
    });
    expect(JSON.parse(stdout)).toEqual([false, true]);
  });

  it('loads the SDK through symbolic links after the program has looked at a pipe', async () => {
    const { s3 } = await loopback();
    s3.putObject('f', Buffer.from('text'));
    const script = `
      import { fstatSync } from 'node:fs';
      import { openStore } from '@tierdir/remote';
      const store = openStore('s3://test');
      fstatSync(0);
      process.stdout.write(String((await store.head('f')).length));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
      cwd: import.meta.dirname,
      env: s3.env,
    });
    expect(stdout).toBe('4');
  });

  it.each([
    [{ bucket: '' }, InvalidOptionError, /bucket/],
    [{ bucket: 'b', prefx: 'p' }, InvalidOptionError, /prefx is unknown/],
    [{ bucket: 'b', prefix: 'a/../b' }, InvalidNameError, /prefix/],
    [{ bucket: 'b', endpoint: 'localhost:9000' }, InvalidOptionError, /http:\/\//],
    [{ bucket: 'b', client: {}, region: 'r' }, InvalidOptionError, /client/],
    [{ bucket: 'b', timeouts: { stall: 0 } }, InvalidOptionError, /timeouts.stall/],
    [{ bucket: 'b', retry: { maxAttempts: 0 } }, InvalidOptionError, /maxAttempts/],
  ])('refuses the options %j', (options, kind, message) => {
    expect(() => new S3Store(options)).toThrow(kind);
    expect(() => new S3Store(options)).toThrow(message);
  });

  it('has an id that tells endpoints apart and holds no password', () => {
    const idAt = (endpoint: string, id?: string) => new S3Store({ bucket: 'b', endpoint, id }).id;
    expect(idAt('http://127.0.0.1:1')).not.toBe(idAt('http://127.0.0.1:2'));
    expect(idAt('http://user:secret@127.0.0.1:1/')).toBe(idAt('http://127.0.0.1:1'));
    expect(idAt('http://127.0.0.1:1', 'mine')).toBe('mine');
  });
});

describe('S3Store listings', () => {
  const page = (inside: string): S3Fault => ({
    kind: 'reply',
    status: 200,
    body: `<ListBucketResult><Name>test</Name>${inside}</ListBucketResult>`,
  });
  const entry = (key: string) => `<Contents><Key>${key}</Key><ETag>e</ETag><Size>1</Size></Contents>`;

  it('ask for no more than the limit, and retry a page without repeating any', async () => {
    const { s3, store, inject } = await loopback();
    for (let index = 0; index < 1500; index++) s3.putObject(`k${index}`, Buffer.from('x'));
    await toArray(store.list('', { limit: 1 }));
    expect(s3.counts()).toMatchObject({ requests: 1, bytesSent: expect.toSatisfy((bytes) => bytes < 1000) });
    inject('ListObjects', undefined, { kind: 'cut', afterBytes: 500 });
    expect(await keysOf(store.list(''))).toEqual(s3.keys());
  });

  it('pass over folder markers and keys that could not be read', async () => {
    const { s3, store } = await loopback({ prefix: 'p' });
    for (const key of ['p/', 'p/../x', 'p/a/', 'p/a//b', 'p/ok']) s3.putObject(key, Buffer.from(''));
    expect(await keysOf(store.list('', { limit: 1 }))).toEqual(['ok']);
  });

  it('decode keys only if the server encoded them', async () => {
    const { store, inject } = await loopback();
    inject('ListObjects', page(entry('a+b%20')));
    expect(await keysOf(store.list(''))).toEqual(['a+b%20']);
  });

  it.each([
    { kind: 'reply', status: 200, body: '<html><body>Welcome</body></html>' },
    page('<IsTruncated>true</IsTruncated>'),
    page('<IsTruncated>true</IsTruncated><NextContinuationToken>same</NextContinuationToken>'),
    page(entry('elsewhere')),
    page(`<EncodingType>url</EncodingType>${entry('p/%')}`),
  ])('distrust bad answer %#', async (fault) => {
    const { s3, store } = await loopback({ prefix: 'p' });
    s3.intercept = () => fault;
    await expect(toArray(store.list(''))).rejects.toThrow(RemoteProtocolError);
  });

  it('page through unfinished uploads', { tags: 'long' }, async () => {
    const { s3, store } = await loopback();
    for (let index = 0; index < 1005; index++) {
      await (await fetch(`${s3.endpoint}/test/k${index % 7}?uploads`, { method: 'POST' })).text();
    }
    const uploads = await toArray(store.listUploads('k'));
    expect([uploads.length, new Set(uploads.map(({ id }) => id)).size]).toEqual([1005, 1005]);
  });
});

describe('openStore', () => {
  it.each([
    ['s3://bucket', S3Store, 's3://bucket'],
    ['S3://bucket/a b/50%25?/', S3Store, 's3://bucket/a b/50%25?'],
    ['file:///data/a%20b', FsStore, '/data/a b'],
    ['/data/./x/', FsStore, '/data/x'],
  ])('opens %s', (location, kind, shown) => {
    expect(openStore(location)).toBeInstanceOf(kind);
    expect(openStore(location).location).toBe(shown);
  });

  it.each(['', 's3:/bucket/x', 'gs:/bucket', 'az:box', 'ftp://user:secret@host/x', 'file://host/x'])(
    'refuses %j',
    (location) => {
      expect(() => openStore(location)).toThrow(InvalidArgumentError);
      expect(() => openStore(location)).not.toThrow('secret');
    },
  );
});
