import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { InvalidOptionError, MiB } from '@tierdir/base';
import { freeingSpentChunks, openStore, S3Store } from '@tierdir/remote';
import { Gateway, scratch, seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { proxyFor } from '../src/net/proxy-settings.js';
import { fakeDns, loopback, setEnv } from './loopback.js';
import { keysOf, toArray } from './streams.js';

const large = seededBytes('large', 8 * MiB + 100);
const DENIED = { kind: 'error', status: 403, code: 'AccessDenied' };
const NO_ENDPOINT = { AWS_ENDPOINT_URL: undefined, AWS_ENDPOINT_URL_S3: undefined };

/** Makes every kind of request. Its later reads take the fast path. */
async function exercise(store) {
  expect(await store.head('none')).toBeUndefined();
  await store.put('d/small', large.subarray(0, 10), { ifAbsent: true });
  const { version } = await store.put('d/large', large);
  for (const offset of [0, 1, 2]) {
    const copies = [];
    for await (const chunk of freeingSpentChunks(store.read('d/large', { offset, length: MiB, version }))) {
      copies.push(Buffer.from(chunk));
    }
    expect(Buffer.concat(copies).equals(large.subarray(offset, offset + MiB))).toBe(true);
  }
  expect(await store.head('d/large')).toMatchObject({ version });
  expect(await keysOf(store.list('d/s', { limit: 1 }))).toEqual(['d/small']);
  expect(await toArray(store.listUploads('d/l'))).toEqual([]);
  await store.abortUpload({ key: 'd/large', id: 'gone', startedMs: 0 });
  await store.delete('d/small');
  expect(await keysOf(store.list(''))).toEqual(['d/large']);
}

function open(location, options = {}) {
  const store = openStore(location, { retry: { initialDelay: 1 }, ...options });
  onTestFinished(() => store.close());
  return store;
}

/** S3 behind TLS and a proxy. Only the `resolvable` names can be reached without the proxy. */
async function behindGateway(hosts, resolvable = []) {
  const { s3 } = await loopback();
  const gateway = await Gateway.start(s3.endpoint, hosts);
  onTestFinished(() => gateway[Symbol.asyncDispose]());
  fakeDns((host) => (resolvable.includes(host) ? '127.0.0.1' : undefined));
  const proxied = { ...NO_ENDPOINT, HTTPS_PROXY: gateway.proxyUrl, AWS_CA_BUNDLE: gateway.caBundle };
  return { s3, gateway, proxied };
}

describe('a bucket that demands', () => {
  const creates = ({ operation }) => operation === 'PutObject' || operation === 'CreateMultipartUpload';

  it.each([
    ['no signature', { noSignRequest: true }, ({ headers }) => !headers.authorization],
    [
      'payment',
      { requestPayer: 'requester' },
      ({ headers }) => headers['x-amz-request-payer'] === 'requester',
    ],
    [
      'a KMS key',
      { sseKmsKeyId: 'alias/books' },
      (request) =>
        creates(request) ===
        (request.headers['x-amz-server-side-encryption'] === 'aws:kms' &&
          request.headers['x-amz-server-side-encryption-aws-kms-key-id'] === 'alias/books'),
    ],
    [
      'a storage class',
      { storageClass: 'STANDARD_IA' },
      (request) => creates(request) === (request.headers['x-amz-storage-class'] === 'STANDARD_IA'),
    ],
  ])('%s works with %j, and not without', async (_, options, allows) => {
    const { s3, store } = await loopback();
    s3.intercept = (request) => (allows(request) ? undefined : DENIED);
    await expect(exercise(store)).rejects.toThrow('denied');
    await exercise(open('s3://test/p', options));
  });

  it('no signature needs no credentials', async () => {
    await loopback();
    setEnv({ AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined });
    expect(await open('s3://test', { noSignRequest: true }).head('f')).toBeUndefined();
  });

  it('virtual-hosted addresses works with the option, or the profile', async () => {
    const { s3 } = await behindGateway([], ['s3.test', 'test.s3.test']);
    s3.intercept = ({ isVirtualHosted }) => (isVirtualHosted ? undefined : DENIED);
    const endpoint = s3.endpoint.replace('127.0.0.1', 's3.test');
    using folder = scratch();
    const keys = 'aws_access_key_id = loopback\naws_secret_access_key = s';
    writeFileSync(folder.path('config'), `[profile p]\n${keys}\ns3 =\n  addressing_style = virtual\n`);
    setEnv({ AWS_CONFIG_FILE: folder.path('config') });
    await expect(open('s3://test', { endpoint }).head('f')).rejects.toThrow('denied');
    await exercise(open('s3://test/a', { endpoint, addressingStyle: 'virtual' }));
    expect(await open('s3://test', { endpoint, profile: 'p' }).head('f')).toBeUndefined();
    await expect(open('s3://test', { endpoint, profile: 'q' }).head('f')).rejects.toThrow('no profile "q"');
  });
});

describe('a policy that demands conditional writes', () => {
  async function demanding(...conditions) {
    const { s3, store } = await loopback();
    const denies = ({ operation, headers }) =>
      ['PutObject', 'CompleteMultipartUpload'].includes(operation) &&
      !conditions.some((name) => headers[name]);
    s3.intercept = (request) => (denies(request) ? DENIED : undefined);
    return { s3, store };
  }

  it('is learnt from one refusal, and no part is sent twice', async () => {
    const { s3, store } = await demanding('if-none-match');
    await exercise(store);
    await store.put('next', Buffer.from('x'));
    expect(s3.counts().byOperation).toMatchObject({
      UploadPart: 2,
      CompleteMultipartUpload: 2,
      PutObject: 2,
    });
  });

  it('allows overwriting if it allows If-Match', async () => {
    const { s3, store } = await demanding('if-none-match', 'if-match');
    for (const content of [Buffer.from('a'), Buffer.from('b'), large]) {
      await store.put('f', content);
      expect(content.equals(s3.getObject('f'))).toBe(true);
    }
  });

  it('otherwise allows only the same bytes again, as after a lost reply', async () => {
    const { s3, store } = await demanding('if-none-match');
    const { version } = await store.put('f', Buffer.from('a'));
    expect(await store.put('f', Buffer.from('a'))).toMatchObject({ version });
    await expect(store.put('f', Buffer.from('b'))).rejects.toThrow('allows new objects, but no overwriting');
    expect(String(s3.getObject('f'))).toBe('a');
  });
});

it.each(['request', 'reply'])('a TLS record that is damaged in a %s is retried', async (direction) => {
  const { gateway } = await behindGateway(['s3.test'], ['s3.test']);
  let damaged: string | undefined;
  const relay = (from, to, carries) => {
    from.on('error', () => {}).on('close', () => to.end());
    from.on('data', (data) => {
      if (damaged === carries) {
        damaged = undefined;
        data[data.length - 1] ^= 1;
      }
      to.write(data);
    });
  };
  const link = createServer((client) => {
    const server = connect(gateway.tlsPort, '127.0.0.1');
    relay(client, server, 'request');
    relay(server, client, 'reply');
  });
  await once(link.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void link.close());
  setEnv({ AWS_CA_BUNDLE: gateway.caBundle });
  const store = open('s3://test', { endpoint: `https://s3.test:${link.address().port}` });
  await store.put('f', large.subarray(0, 10));
  damaged = direction;
  expect(await store.head('f')).toMatchObject({ length: 10 });
  expect(damaged).toBeUndefined();
});

describe('a private authority', () => {
  it('is trusted through the variable, the option or the profile, and not otherwise', async () => {
    const { gateway } = await behindGateway(['s3.test'], ['s3.test', 'other.test']);
    const { caBundle, tlsPort } = gateway;
    const endpoint = `https://s3.test:${tlsPort}`;
    setEnv();
    await expect(open('s3://test', { endpoint }).head('f')).rejects.toThrow('set AWS_CA_BUNDLE');
    await exercise(open('s3://test/a', { endpoint, caBundle }));
    const misnamed = open('s3://test', { endpoint: `https://other.test:${tlsPort}`, caBundle });
    await expect(misnamed.head('f')).rejects.toThrow('does not match');
    using folder = scratch();
    writeFileSync(folder.path('config'), `[default]\nca_bundle = ${caBundle}\n`);
    for (const env of [{ AWS_CA_BUNDLE: caBundle }, { AWS_CONFIG_FILE: folder.path('config') }]) {
      setEnv(env);
      expect(await open('s3://test', { endpoint }).head('f')).toBeUndefined();
    }
  });

  it.each(['/no/such.pem', import.meta.dirname, '/dev/null'])(
    'in %s is an error, but only for TLS',
    async (path) => {
      const { gateway } = await behindGateway(['s3.test'], ['s3.test']);
      setEnv({ AWS_CA_BUNDLE: path });
      expect(await open('s3://test').head('f')).toBeUndefined();
      const head = open('s3://test', { endpoint: `https://s3.test:${gateway.tlsPort}` }).head('f');
      await expect(head).rejects.toMatchObject({
        code: 'INVALID_OPTION',
        message: expect.stringContaining(path),
      });
    },
  );
});

describe('a proxy', () => {
  it('carries HTTPS in tunnels that are reused', async () => {
    const { s3, gateway, proxied } = await behindGateway(['s3.test']);
    gateway.login = 'me:p@ss';
    setEnv({ ...proxied, HTTPS_PROXY: gateway.proxyUrl.replace('//', '//me:p%40ss@') });
    await exercise(open('s3://test/p', { endpoint: 'https://s3.test' }));
    expect(new Set(gateway.proxied)).toEqual(new Set(['s3.test:443']));
    expect(gateway.proxied.length).toBeLessThan(s3.counts().requests / 3);
  });

  it('leaves the certificate to be checked, and a bad one is no outage', async () => {
    const { gateway, proxied } = await behindGateway(['s3.test']);
    setEnv(proxied);
    await expect(open('s3://test', { endpoint: 'https://other.test' }).head('f')).rejects.toThrow(
      'does not match',
    );
    setEnv({ ...proxied, AWS_CA_BUNDLE: undefined });
    await expect(open('s3://test', { endpoint: 'https://s3.test' }).head('f')).rejects.toThrow(
      'set AWS_CA_BUNDLE',
    );
    expect(gateway.proxied).toEqual(['other.test:443', 's3.test:443']);
  });

  it('carries plain HTTP as requests for URLs', async () => {
    const { gateway } = await behindGateway([]);
    gateway.login = 'me:secret';
    setEnv({ http_proxy: gateway.proxyUrl.replace('http://', 'me:secret@') });
    await exercise(open('s3://test/p', { endpoint: 'http://s3.test:9000' }));
    expect(gateway.proxied[0]).toBe('http://s3.test:9000/test/p/none');
  });

  it('is named when it refuses, without the password', async () => {
    const { gateway, proxied } = await behindGateway(['s3.test']);
    gateway.login = 'me:right';
    setEnv({ ...proxied, HTTPS_PROXY: gateway.proxyUrl.replace('//', '//me:wrong@') });
    await expect(open('s3://test', { endpoint: 'https://s3.test' }).head('f')).rejects.toMatchObject({
      code: 'ACCESS_DENIED',
      message: `The proxy ${gateway.proxyUrl} did not connect to s3.test:443: HTTP 407`,
    });
  });

  it('that cannot be reached is an outage', async () => {
    const { proxied } = await behindGateway([]);
    setEnv({ ...proxied, HTTPS_PROXY: 'http://proxy.test' });
    await expect(open('s3://test', { endpoint: 'https://s3.test' }).head('f')).rejects.toMatchObject({
      code: 'REMOTE_UNAVAILABLE',
      message: expect.stringContaining('The proxy http://proxy.test is unavailable'),
    });
  });

  it('is passed by for NO_PROXY, and for loopback', async () => {
    const { s3, gateway, proxied } = await behindGateway(['s3.test'], ['s3.test']);
    setEnv({ ...proxied, HTTP_PROXY: gateway.proxyUrl, NO_PROXY: 'other, .test' });
    for (const endpoint of [s3.endpoint, `https://s3.test:${gateway.tlsPort}`])
      await open('s3://test', { endpoint }).head('f');
    expect(gateway.proxied).toEqual([]);
  });

  it.each([
    ['*', 'a.example', true],
    ['example', 'A.example', true],
    ['*.example', 'a.b.example', true],
    ['ample', 'a.example', false],
    ['x,,a.example:443', 'a.example', true],
    ['a.example:9000', 'a.example', false],
    ['10.0.0.0/8', '10.2.3.4', true],
    ['10.0.0.0/99 3.4', '10.2.3.4', false],
    ['[fd00::1]:443', 'fd00::1', true],
    ['', '::1', true],
    ['', 'localhost', true],
  ])('with NO_PROXY=%s is passed by for %s: %s', (NO_PROXY, host, isDirect) => {
    const proxy = proxyFor({ isSecure: true, host, port: 443 }, { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY });
    expect(proxy?.origin).toBe(isDirect ? undefined : 'http://proxy.test:3128');
  });

  it('must speak HTTP', async () => {
    const { proxied } = await behindGateway([]);
    setEnv({ ...proxied, HTTPS_PROXY: 'socks5://me:secret@proxy.test' });
    const head = open('s3://test', { endpoint: 'https://s3.test' }).head('f');
    await expect(head).rejects.toThrow(/^HTTPS_PROXY must be an http:\/\/ or https:\/\/ URL$/);
  });
});

describe('an access point', () => {
  it.each([
    ['/', undefined, 'books-123456789012.s3-accesspoint.eu-west-1.amazonaws.com'],
    [':', 'https://vpce.test', 'books-123456789012.vpce.test'],
  ])('is reached by its ARN, in its own region: %#', async (separator, endpoint, host) => {
    const { s3, gateway, proxied } = await behindGateway([host]);
    setEnv(proxied);
    s3.createBucket('books-123456789012');
    s3.intercept = ({ headers }) => (headers.authorization.includes('/eu-west-1/s3/') ? undefined : DENIED);
    const location = `s3://arn:aws:s3:eu-west-1:123456789012:accesspoint${separator}books/shard/0`;
    const store = open(location, { endpoint });
    await exercise(store);
    expect([store.location, gateway.proxied[0]]).toEqual([location, `${host}:443`]);
    expect(s3.keys('books-123456789012')).toEqual(['shard/0/d/large']);
  });
});

describe('a directory bucket', () => {
  const bucket = 'books--use1-az4--x-s3';

  async function express() {
    const { s3, proxied } = await behindGateway([`${bucket}.s3express-use1-az4.us-east-1.amazonaws.com`]);
    setEnv(proxied);
    s3.createBucket(bucket);
    return { s3, store: open(`s3://${bucket}/p`) };
  }

  it('works with one session, and another once that has ended', async () => {
    const { s3, store } = await express();
    await exercise(store);
    expect(s3.counts().byOperation.CreateSession).toBe(1);
    s3.endSessions(bucket);
    expect(await toArray(store.read('d/large', { offset: 0, length: 1 }))).toHaveLength(1);
    s3.endSessions(bucket);
    expect(await store.head('d/large')).toMatchObject({ length: large.length });
    expect(s3.counts().byOperation.CreateSession).toBe(3);
  });

  it('survives a failed CreateSession', async () => {
    const { s3, store } = await express();
    const faults = [{ kind: 'error', status: 500 }, { kind: 'reset' }];
    s3.intercept = ({ operation }) => (operation === 'CreateSession' ? faults.shift() : undefined);
    expect(await store.head('f')).toBeUndefined();
    expect(s3.counts().byOperation.CreateSession).toBe(3);
  });
});

it.each([
  [{ sse: 'kms' }, /sse must be one of AES256, aws:kms/],
  [{ sse: 'AES256', sseKmsKeyId: 'k' }, /needs sse/],
  [{ sseKmsKeyId: 'k\r\nx: y' }, /sseKmsKeyId/],
  [{ storageClass: 'DEEP_ARCHIVE' }, /cannot be read/],
  [{ requestPayer: true }, /requestPayer must be requester, not true/],
  [{ addressingStyle: 'host' }, /addressingStyle/],
  [{ hedge: 'no' }, /hedge/],
  [{ client: {}, noSignRequest: true }, /With a client, noSignRequest/],
  [{ bucket: 'arn:aws:s3:::bucket' }, /access point's/],
  [{ bucket: 'arn:aws:s3::123456789012:accesspoint/a.mrap' }, /multi-region/],
])('S3Store refuses %j', (options, message) => {
  expect(() => new S3Store({ bucket: 'b', ...options })).toThrow(InvalidOptionError);
  expect(() => new S3Store({ bucket: 'b', ...options })).toThrow(message);
});
