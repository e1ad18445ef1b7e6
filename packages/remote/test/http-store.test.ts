import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { inspect } from 'node:util';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { FsStore, HttpStore, openStore } from '@tierdir/remote';
import { storeContract } from '@tierdir/remote/contract';
import { StaticServer, scratch, seededBytes, selfSignedCertificate } from '@tierdir/testing';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';

const TOKEN = 'very-s3cret';
const bytes = Buffer.from(seededBytes(1, 100_000));

async function serve(files = { file: bytes }, tls = undefined) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(folder.path(name)), { recursive: true });
    writeFileSync(folder.path(name), content);
  }
  const server = await StaticServer.start(folder.path(), tls);
  onTestFinished(async () => {
    await server[Symbol.asyncDispose]();
    folder[Symbol.dispose]();
  });
  return Object.assign(server, { path: folder.path });
}

function open(url, options = {}) {
  const store = openStore(url, { retry: { initialDelay: 0 }, ...options });
  onTestFinished(() => store.close());
  return store;
}

async function read(store, offset = 0, length = 10, key = 'file') {
  const chunks = [];
  for await (const chunk of store.read(key, { offset, length })) chunks.push(chunk);
  return Buffer.concat(chunks);
}

const redirect = (location) => ({ status: 302, headers: { location }, body: Buffer.alloc(0) });

describe('RemoteStore on a web server', () => {
  let server: Awaited<ReturnType<typeof serve>>;
  beforeEach(async () => {
    server = await serve({});
  });
  const checks = storeContract({
    open: (root) => new HttpStore(`${server.url}/${root}`),
    openWriter: (root) => new FsStore(server.path(root)),
    listing: 'none',
    checksArguments: true,
  });
  for (const check of checks) test(check.name, check.run);
});

test('names and prefixes stay text', async () => {
  const key = 'a b/%41?x=1#y&é+\\;.txt';
  const server = await serve({ [`my shards/100%/é#/${key}`]: bytes });
  for (const path of ['my shards/100%/é%23', 'my%20shards/100%25/%C3%A9%23/']) {
    const store = open(`${server.url}/${path}`);
    expect(store.id).toBe(`${server.url}/my%20shards/100%25/%C3%A9%23`);
    expect(await read(store, 5, 10, key)).toEqual(bytes.subarray(5, 15));
  }
});

test.each([
  [`https://?token=${TOKEN}`, {}, /valid http/],
  [`https:/127.0.0.1/a?token=${TOKEN}`, {}, /two slashes/],
  [` https://127.0.0.1/a?token=${TOKEN}`, {}, /space or a quote/],
  ['"s3://bucket/a"', {}, /space or a quote/],
  [`https://127.0.0.1/a#b?token=${TOKEN}`, {}, /%23/],
  ['https://127.0.0.1', { headers: { a: `${TOKEN}\nb: c` } }, /one line/],
  ['https://127.0.0.1', { headers: { [`Bearer ${TOKEN}`]: 'a' } }, /name/],
  ['https://127.0.0.1', { headers: new Headers({ a: TOKEN }) }, /plain object/],
  ['https://127.0.0.1', { headers: { Range: 'bytes=0-' } }, /itself/],
  ['https://127.0.0.1', { region: 'a' }, /region/],
])('bad input is refused without quoting a token: %#', async (url, options, message) => {
  const error = await (async () => openStore(url, options))().catch((it) => it);
  expect(error.message).toMatch(message);
  expect(inspect(error)).not.toContain(TOKEN);
});

test('a query, a password and headers are sent, and show nowhere', async () => {
  const server = await serve();
  const url = `${server.url.replace('//', `//me:${TOKEN}@`)}/?sig=${TOKEN}%2B%3d&flag`;
  const store = new HttpStore(url, { headers: { 'X-Key': TOKEN }, retry: { maxAttempts: 1 } });
  onTestFinished(() => store.close());
  await read(store);
  expect(server.requests).toMatchObject([
    {
      url: `/file?sig=${TOKEN}%2B%3d&flag`,
      headers: { 'x-key': TOKEN, authorization: `Basic ${btoa(`me:${TOKEN}`)}` },
    },
  ]);
  expect([store.location, store.id]).toEqual([server.url, server.url]);
  const shown = [store];
  for (const status of [302, 400, 401, 403, 404, 429, 500]) {
    server.onReply = (_, { url }) => ({ status, headers: { location: url }, body: Buffer.from(url) });
    shown.push(await read(store).then(expect.unreachable, (error) => error));
  }
  expect(inspect(shown, { depth: 20, showHidden: true })).not.toContain(TOKEN);
});

test('a redirect keeps the token on the same server, and never takes it to another', async () => {
  const [server, other] = [await serve({ 'moved/file': bytes }), await serve()];
  const store = open(`${server.url}?token=${TOKEN}`, {
    headers: { authorization: `Bearer h-${TOKEN}`, 'x-key': TOKEN },
  });
  server.onReply = (_, { path }) => (path === '/file' ? redirect('moved/file') : undefined);
  expect(await read(store)).toEqual(bytes.subarray(0, 10));
  expect(server.requests[1]).toMatchObject({
    url: `/moved/file?token=${TOKEN}`,
    headers: { 'x-key': TOKEN },
  });

  server.onReply = (_, { url }) => redirect(`${other.url}${url}&signature=a%2Fb`);
  expect(await read(store, 7)).toEqual(bytes.subarray(7, 17));
  server.onReply = (_, { url }) => redirect(`${other.url}/login?next=${encodeURIComponent(url)}`);
  await expect(read(store)).rejects.toThrow(/another server with the token/);
  expect(other.requests).toMatchObject([{ url: '/file?signature=a%2Fb' }]);
  expect(JSON.stringify(other.requests)).not.toContain(TOKEN);
});

test('a redirect to a login page is a refusal, and not a missing file', async () => {
  const [server, login] = [await serve(), await serve()];
  server.onReply = () => redirect(`${login.url}/login`);
  login.onReply = () => ({
    status: 200,
    headers: { 'content-type': 'text/html' },
    body: Buffer.from('<form>'),
  });
  await expect(read(open(server.url))).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
});

test('HTTPS trusts a private authority, and is never left for HTTP', async () => {
  const tls = selfSignedCertificate(['localhost']);
  const [server, plain] = [await serve({ file: bytes, 'ca.pem': tls.cert }, tls), await serve()];
  await expect(read(open(server.url))).rejects.toThrow(/private authority/);
  const store = open(server.url, { caBundle: server.path('ca.pem') });
  expect(await read(store)).toEqual(bytes.subarray(0, 10));
  server.onReply = () => redirect(`${plain.url}/file`);
  await expect(read(store)).rejects.toThrow(/not safe/);
  expect(plain.requests).toEqual([]);
});

test('HTTP_PROXY is used', async () => {
  const proxy = await serve();
  for (const [name, value] of Object.entries({ http_proxy: proxy.url, no_proxy: '', NO_PROXY: '' }))
    vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await read(open('http://shards.invalid'))).toEqual(bytes.subarray(0, 10));
  expect(proxy.requests[0].url).toBe('http://shards.invalid/file');
});

test.each([
  ['identity', (body) => body],
  ['gzip', gzipSync],
  ['br', brotliCompressSync],
])('a server that ignores Range gives only the start of a file: %s', async (encoding, encode) => {
  const server = await serve();
  server.honoursRange = false;
  server.onReply = ({ body }) => ({ headers: { 'content-encoding': encoding }, body: encode(body) });
  const store = open(server.url);
  expect(await store.head('file')).toMatchObject({ length: bytes.length });
  expect((await read(store, 0, bytes.length)).equals(bytes)).toBe(true);
  expect(await read(store)).toEqual(bytes.subarray(0, 10));
  await expect(read(store, 0, bytes.length + 1)).rejects.toMatchObject({ code: 'READ_PAST_END' });
  server.requests.length = 0;
  await expect(read(store, 10)).rejects.toMatchObject({
    code: 'REMOTE_PROTOCOL',
    message: expect.stringMatching(/Range/),
  });
  expect(server.requests).toHaveLength(1);
});

test('a CDN that ignores Range once is asked again', async () => {
  const server = await serve();
  const store = open(server.url);
  await read(store);
  server.honoursRange = false;
  server.onReply = () => void Object.assign(server, { honoursRange: true });
  expect(await read(store, 10)).toEqual(bytes.subarray(10, 20));
});

test('a range of a file that is stored compressed, or another range, is refused', async () => {
  const server = await serve({ file: gzipSync(bytes) });
  const store = open(server.url);
  server.onReply = ({ headers }) => ({ headers: { ...headers, 'content-encoding': 'gzip' } });
  for (const offset of [0, 50]) await expect(read(store, offset)).rejects.toThrow(/Turn compression off/);
  server.onReply = ({ headers }) => ({ headers: { ...headers, 'content-range': 'bytes 1-10/100000' } });
  await expect(read(store)).rejects.toThrow(/with bytes 1-10/);
});

test('a length that no range tells is measured, and a short body is resumed', async () => {
  const server = await serve();
  const store = open(server.url);
  server.onReply = ({ headers: { 'content-range': range }, body }) => ({
    headers: range ? { 'content-range': range.replace(/\d+$/, '*') } : {},
    body: range ? body.subarray(0, 4) : body,
  });
  expect(await store.head('file')).toMatchObject({ length: bytes.length });
  expect(await read(store, 3)).toEqual(bytes.subarray(3, 13));
});
