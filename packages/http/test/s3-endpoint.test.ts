import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { paginateListObjectsV2, S3 } from '@aws-sdk/client-s3';
import { MiB } from '@tierdir/base';
import { serveFiles } from '@tierdir/http';
import { seededBytes } from '@tierdir/testing';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { openNode } from '../../adapters/test/node.js';

const Bucket = 'files';
const TOKEN = 's3cret/+=';
const big = seededBytes('bucket', MiB + 17);
/** In the order of UTF-8, which puts the last two the other way round from JavaScript. */
const files = {
  '<a>&"\'.xml': 'markup',
  'a b+c%2F#?=&!(*)~.txt': 'odd',
  big,
  'dir-1': 'beside',
  'dir/a': 'a',
  'dir/sub/b': 'b',
  empty: '',
  'line\r\n\tend ': 'controls',
  '\uff5e': 'last of the first plane',
  '😀': 'beyond it',
};
const names = Object.keys(files);
const node = await openNode(files);
const errors = [];
const open = await serveFiles(node.shard, { onError: (error) => errors.push(error) });
const guarded = await serveFiles(node.shard, { token: TOKEN });
afterAll(async () => {
  await Promise.all([open.close(), guarded.close()]);
  await node[Symbol.asyncDispose]();
  expect(errors).toEqual([]);
});

function clientOf({ url }, secretAccessKey = TOKEN, options = {}) {
  const credentials = { accessKeyId: 'any/id', secretAccessKey };
  const s3 = new S3({
    endpoint: url,
    region: 'eu-north-1',
    forcePathStyle: true,
    maxAttempts: 1,
    credentials,
    ...options,
  });
  onTestFinished(() => s3.destroy());
  return s3;
}

const failure = (call) =>
  call.then(
    () => 'passed',
    (error) => `${error.$metadata?.httpStatusCode} ${error.name}`,
  );
const keysOf = ({ Contents = [] }) => Contents.map(({ Key }) => Key);
const prefixesOf = ({ CommonPrefixes = [] }) => CommonPrefixes.map(({ Prefix }) => Prefix);

/** The status, and the code of an XML error or else the body. */
async function answerTo(url, init) {
  const response = await fetch(url, init);
  const body = await response.text();
  return `${response.status} ${/<Code>(\w+)</.exec(body)?.[1] ?? body}`;
}

describe.each([
  ['any credentials', open, 'anything'],
  ['the token as the secret key', guarded, TOKEN],
])('the AWS SDK with %s', (_, server, secret) => {
  it('gets each file, with the facts that the listing and HeadObject give', async () => {
    const s3 = clientOf(server, secret);
    const { Contents } = await s3.listObjectsV2({ Bucket });
    expect(keysOf({ Contents })).toEqual(names);
    for (const { Key, Size, ETag, LastModified } of Contents) {
      const facts = { ContentLength: Size, ETag, LastModified };
      expect(await s3.headObject({ Bucket, Key })).toMatchObject(facts);
      const { Body, ...rest } = await s3.getObject({ Bucket, Key, ChecksumMode: 'ENABLED' });
      expect(rest).toMatchObject(facts);
      expect(Buffer.from(files[Key]).equals(await Body.transformToByteArray()), Key).toBe(true);
    }
  });

  it('lists by prefix and delimiter, in pages, in both versions', async () => {
    const s3 = clientOf(server, secret);
    const pages = [];
    for await (const page of paginateListObjectsV2({ client: s3, pageSize: 5 }, { Bucket, Delimiter: '/' })) {
      pages.push([page.KeyCount, keysOf(page), prefixesOf(page)]);
    }
    expect(pages).toEqual([
      [5, names.slice(0, 4), ['dir/']],
      [4, names.slice(6), []],
    ]);
    expect(keysOf(await s3.listObjectsV2({ Bucket, Prefix: 'a b+c%' }))).toEqual([names[1]]);
    expect(keysOf(await s3.listObjectsV2({ Bucket, StartAfter: '\uff5e' }))).toEqual(['😀']);
    expect(await s3.listObjectsV2({ Bucket, Prefix: 'none/' })).toMatchObject({
      KeyCount: 0,
      IsTruncated: false,
    });
    expect(await s3.listObjectsV2({ Bucket, MaxKeys: 0 })).toMatchObject({ KeyCount: 0, IsTruncated: false });
    expect(await s3.listObjectsV2({ Bucket, MaxKeys: 5000 })).toMatchObject({ MaxKeys: 1000 });

    const folder = { Bucket, Prefix: 'dir/', Delimiter: '/', MaxKeys: 1 };
    const first = await s3.listObjects(folder);
    const second = await s3.listObjects({ ...folder, Marker: first.NextMarker });
    expect([keysOf(first), first.IsTruncated]).toEqual([['dir/a'], true]);
    expect([prefixesOf(second), second.IsTruncated]).toEqual([['dir/sub/'], false]);
  });

  it('finds the bucket, and may not change it', async () => {
    const s3 = clientOf(server, secret);
    expect((await s3.listBuckets({})).Buckets).toEqual([{ Name: Bucket, CreationDate: expect.any(Date) }]);
    expect((await s3.headBucket({ Bucket })).BucketRegion).toBe('us-east-1');
    expect((await s3.getBucketLocation({ Bucket })).LocationConstraint).toBeFalsy();
    expect((await s3.getBucketVersioning({ Bucket })).Status).toBeUndefined();
    for (const write of [
      () => s3.putObject({ Bucket, Key: 'big', Body: 'x', Metadata: { note: 'two  spaces' } }),
      () => s3.copyObject({ Bucket, Key: 'copy', CopySource: 'files/big' }),
      () => s3.createMultipartUpload({ Bucket, Key: 'new' }),
      () => s3.deleteObject({ Bucket, Key: 'big' }),
      () => s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key: 'big' }] } }),
      () => s3.createBucket({ Bucket: 'other' }),
    ]) {
      expect(await failure(write())).toBe('403 AccessDenied');
    }
  });
});

describe('an S3 client', () => {
  it('reads ranges, and a file as its one part', async () => {
    const s3 = clientOf(open);
    const { Body } = await s3.getObject({ Bucket, Key: 'big', Range: 'bytes=5-300000' });
    expect(Buffer.compare(await Body.transformToByteArray(), big.subarray(5, 300_001))).toBe(0);
    const part = await s3.getObject({ Bucket, Key: 'dir-1', PartNumber: 1, VersionId: 'null' });
    expect([part.ContentRange, await part.Body.transformToString()]).toEqual(['bytes 0-5/6', 'beside']);
  });

  it.each([
    ['getObject', { Key: 'missing' }, '404 NoSuchKey'],
    ['getObject', { Key: 'dir/' }, '404 NoSuchKey'],
    ['getObject', { Key: '.tierdir/x' }, '404 NoSuchKey'],
    ['headObject', { Key: 'dir' }, '404 NotFound'],
    ['getObject', { Key: 'big', Bucket: 'other' }, '404 NoSuchBucket'],
    ['headBucket', { Bucket: 'other' }, '404 NotFound'],
    ['getObject', { Key: 'empty', Range: 'bytes=0-' }, '416 InvalidRange'],
    ['getObject', { Key: 'big', PartNumber: 2 }, '416 InvalidPartNumber'],
    ['getObject', { Key: 'big', VersionId: 'x' }, '400 InvalidArgument'],
    ['getObject', { Key: 'big', IfMatch: '"other"' }, '412 PreconditionFailed'],
    ['getObject', { Key: 'big', IfUnmodifiedSince: new Date(0) }, '412 PreconditionFailed'],
    ['getObjectAcl', { Key: 'big' }, '501 NotImplemented'],
    ['listObjectVersions', {}, '501 NotImplemented'],
    ['listObjectsV2', { MaxKeys: -1 }, '400 InvalidArgument'],
    ['listObjectsV2', { EncodingType: 'other' }, '400 InvalidArgument'],
    ['listObjectsV2', { ContinuationToken: 'made up' }, '400 InvalidArgument'],
  ])('that calls %s with %o gets %s', async (operation, input, expected) => {
    expect(await failure(clientOf(open)[operation]({ Bucket, ...input }))).toBe(expected);
  });

  it('gets encoded names if it asks', async () => {
    const input = { Bucket, EncodingType: 'url', Prefix: 'a b', Delimiter: '+', StartAfter: 'a ' };
    expect(await clientOf(open).listObjectsV2(input)).toMatchObject({
      EncodingType: 'url',
      Prefix: 'a%20b',
      Delimiter: '%2B',
      StartAfter: 'a%20',
      CommonPrefixes: [{ Prefix: 'a%20b%2B' }],
    });
    const listing = await clientOf(open).listObjects({ Bucket, EncodingType: 'url' });
    expect(keysOf(listing).map(decodeURIComponent)).toEqual(names);
  });

  it('need not sign, and is told if it names the bucket in the host', async () => {
    expect(await answerTo(`${open.url}/files?list-type=2&prefix=a+b`)).toContain('<KeyCount>1<');
    expect(await answerTo(`${open.url}/files?delimiter=%2F&max-keys=1000&prefix=dir%2F`)).toContain(
      '<Key>dir/a<',
    );
    expect(await answerTo(`${open.url}/files?prefix=dir`)).toMatch(/^200 {"files":/);
    expect(await answerTo(`${open.url}/?list-type=2`)).toBe('404 NoSuchBucket');
    const [response] = await once(
      request(`${open.url}/?list-type=2`, { headers: { host: 'files.localhost' } }).end(),
      'response',
    );
    expect([response.statusCode, await text(response)]).toEqual([
      403,
      expect.stringContaining('in the path'),
    ]);
  });

  it('gets an ETag that it cannot take for an MD5, and may send it back without quotes', async () => {
    const { ETag } = await clientOf(open).headObject({ Bucket, Key: 'dir/a' });
    expect(ETag).toBe((await fetch(`${open.url}/files/dir/a`)).headers.get('etag'));
    expect(ETag).toMatch(/^"[0-9a-f]{32}-1"$/);
    for (const agent of ['aws-sdk-java/1.12.780', 'aws-sdk-dotnet-coreclr/3.7.400']) {
      const s3 = clientOf(open, 'x', { customUserAgent: [agent.split('/')] });
      const [listed] = (await s3.listObjectsV2({ Bucket, Prefix: 'dir/a' })).Contents;
      expect(listed.ETag).toMatch(/-1"$/);
      const head = await s3.headObject({ Bucket, Key: 'dir/a', IfMatch: listed.ETag.slice(1, -1) });
      expect(head.ETag).toBe(listed.ETag);
    }
  });

  it('gets the range of a HeadObject, as from S3', async () => {
    const s3 = clientOf(open);
    const { ContentLength: length } = await s3.headObject({ Bucket, Key: 'dir/a' });
    expect(await s3.headObject({ Bucket, Key: 'dir/a', Range: 'bytes=-1' })).toMatchObject({
      $metadata: { httpStatusCode: 206 },
      ContentLength: 1,
      ContentRange: `bytes ${length - 1}-${length - 1}/${length}`,
    });
    await expect(s3.headObject({ Bucket, Key: 'dir/a', Range: `bytes=${length}-` })).rejects.toMatchObject({
      $metadata: { httpStatusCode: 416 },
    });
  });

  it('is refused before it sends a body that it has announced', async () => {
    const headers = { expect: '100-continue', 'content-length': MiB, 'x-amz-date': '20260101T000000Z' };
    const onContinue = vi.fn();
    const put = request(`${open.url}/files/new`, { method: 'PUT', headers }).on('continue', onContinue);
    const [response] = await once(put, 'response');
    put.destroy();
    expect([response.statusCode, onContinue.mock.calls]).toEqual([403, []]);
  });

  it('lists a directory that is not a shard', async () => {
    const openInput = (name, options) => node.shard.openInput(name, options);
    await using wrapped = await serveFiles({ openInput, listAll: async () => ['gone', 'dir-1'] });
    const { Contents } = await clientOf(wrapped).listObjectsV2({ Bucket });
    expect(Contents).toMatchObject([{ Key: 'dir-1', Size: 6, LastModified: expect.any(Date) }]);
  });

  it("sees a commit's time, which moves only for the files that change", async () => {
    await using writer = await openNode({}, {}, (folder) => ({ localDir: folder.path('local') }));
    const { shard } = writer;
    const commit = async (...written) => {
      for (const name of written) {
        const output = await shard.createOutput(name);
        await output.write(Buffer.from(name));
        await output.close();
      }
      return (await shard.commit()).timeMs;
    };
    await using server = await serveFiles(shard);
    const s3 = clientOf(server);
    const times = async () =>
      Object.fromEntries(
        (await s3.listObjectsV2({ Bucket })).Contents.map((it) => [it.Key, +it.LastModified]),
      );
    const firstMs = await commit('kept', 'moved', 'replaced');
    const before = await times();
    expect(before.kept).toBe(firstMs - (firstMs % 1000));
    await shard.rename('moved', 'replaced');
    await commit('new');
    const after = await times();
    expect(after.kept).toBe(before.kept);
    expect(after.replaced).toBeGreaterThan(before.replaced);
  });
});

describe('with a token', () => {
  const MINUTE_MS = 60_000;
  const path = '/files/a%20b%2Bc%252F%23%3F%3D%26%21%28%2A%29~.txt';

  async function presign(options = {}, secret = TOKEN) {
    const signer = await clientOf(guarded, secret).config.signer();
    const headers = { host: new URL(guarded.url).host, 'X-Amz-Content-Sha256': 'UNSIGNED-PAYLOAD' };
    const unsigned = {
      method: 'GET',
      protocol: 'http:',
      hostname: '127.0.0.1',
      path,
      headers,
      query: { a: '1 +', 'a-b': '' },
    };
    const { query } = await signer.presign(unsigned, { expiresIn: 60, ...options });
    return `${guarded.url}${path}?${new URLSearchParams(query)}`;
  }

  it('another secret key is refused, whether the file exists or not', async () => {
    const s3 = clientOf(guarded, 'wrong');
    for (const Key of ['big', 'missing']) {
      expect(await failure(s3.getObject({ Bucket, Key }))).toBe('403 SignatureDoesNotMatch');
    }
    expect(await failure(s3.listBuckets({}))).toBe('403 SignatureDoesNotMatch');
    expect(await answerTo(await presign({}, 'wrong'))).toBe('403 SignatureDoesNotMatch');
  });

  it('a signature covers the headers that it names', async () => {
    const s3 = clientOf(guarded);
    const widen = (next) => (args) => {
      args.request.headers.range = 'bytes=0-';
      return next(args);
    };
    s3.middlewareStack.add(widen, { step: 'deserialize' });
    expect(await failure(s3.getObject({ Bucket, Key: 'big', Range: 'bytes=0-0' }))).toBe(
      '403 SignatureDoesNotMatch',
    );
  });

  it('a clock that is 15 minutes off is refused, in such a way that the SDK corrects it', async () => {
    for (const minutes of [-16, -14, 14, 16]) {
      const s3 = clientOf(guarded, TOKEN, { systemClockOffset: minutes * MINUTE_MS });
      const expected = Math.abs(minutes) < 15 ? 'passed' : '403 RequestTimeTooSkewed';
      expect(await failure(s3.listObjectsV2({ Bucket }))).toBe(expected);
      expect(await failure(s3.listObjectsV2({ Bucket }))).toBe('passed');
    }
  });

  it('a presigned URL gives its own file, for its own time', async () => {
    const url = await presign();
    expect(await answerTo(url)).toBe('200 odd');
    expect(await answerTo(url.replace('%21%28', '!('))).toBe('200 odd');
    for (const changed of [
      url.replace(path, '/files/big'),
      url.replace('Expires=60', 'Expires=61'),
      `${url}&b`,
    ]) {
      expect(await answerTo(changed)).toBe('403 SignatureDoesNotMatch');
    }
    expect(await answerTo(url, { method: 'HEAD' })).toBe('403 ');
    const signedAgo = (minutes, expiresIn) =>
      presign({ signingDate: new Date(Date.now() - minutes * MINUTE_MS), expiresIn });
    expect(await answerTo(await signedAgo(30, 3600))).toBe('200 odd');
    expect(await answerTo(await signedAgo(2, 60))).toBe('403 AccessDenied');
    expect(await answerTo(await signedAgo(-30, 60))).toBe('403 AccessDenied');
  });

  it.each([
    ['Expires=60', 'Expires=604801'],
    ['Expires=60', 'Expires='],
    ['SignedHeaders=host', 'SignedHeaders=range'],
    [/Signature=\w+/, 'Signature=ab'],
    [/Date=\w+/, 'Date=20269999T000000Z'],
    [/Date=\d+/, 'Date=20200101'],
    ['%2Fs3%2F', '%2Fec2%2F'],
  ])('a presigned URL in which %s becomes %s is malformed', async (part, replacement) => {
    expect(await answerTo((await presign()).replace(part, replacement))).toBe(
      '400 AuthorizationQueryParametersError',
    );
  });

  it.each([
    ['/files?list-type=2', '', '403 AccessDenied'],
    ['/files/dir/a?x-id=GetObject', 'Bearer wrong', '403 AccessDenied'],
    ['/files/dir/a?x-id=GetObject', `Bearer ${TOKEN}`, '200 a'],
    ['/files/dir/a', 'AWS id:c2lnbmF0dXJl', '400 InvalidRequest'],
    ['/files/dir/a?AWSAccessKeyId=id', '', '400 InvalidRequest'],
    ['/files/dir/a', 'AWS4-HMAC-SHA256 Credential=', '400 AuthorizationHeaderMalformed'],
    ['/health?list-type=2', '', '403 AccessDenied'],
  ])('%s with the authorization "%s" gets %s', async (target, authorization, expected) => {
    expect(await answerTo(guarded.url + target, { headers: { authorization } })).toBe(expected);
  });
});
