import { execFile, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { AccessDeniedError, GiB, InvalidOptionError, MiB, RemoteUnavailableError } from '@tierdir/base';
import { push, ShardTree } from '@tierdir/directory';
import { backingOf } from '@tierdir/directory/io';
import { serveFiles } from '@tierdir/http';
import { LoopbackS3, seededBytes, useEnv } from '@tierdir/testing';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { lendingInput, never } from '../../adapters/test/lending-source.js';
import { openNode } from '../../adapters/test/node.js';
import { until } from '../../adapters/test/pool.js';

const big = seededBytes('served', MiB + 17);
const files = {
  big,
  empty: '',
  '<img src=x>&".html': '<script>1</script>',
  'a b+c%2F#?.txt': 'odd',
  'dir/ü/深:x': 'deep',
};
const node = await openNode(files);
const server = await serveFiles(node.shard, { cache: node.cache });
afterAll(async () => {
  await server.close();
  await node[Symbol.asyncDispose]();
});

/** Unlike `fetch`, this sends any path and header as it is. */
async function send(path, headers = {}, { method = 'GET', port = server.port } = {}) {
  const [response] = await once(
    request({ host: '127.0.0.1', port, path, method, headers }).end(),
    'response',
  );
  return response;
}

async function get(...args) {
  const response = await send(...args);
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

const pathOf = (name) => `/files/${name.split('/').map(encodeURIComponent).join('/')}`;

describe('a file', () => {
  it.each(Object.keys(files))('%s is served whole, and never as active content', async (name) => {
    const { status, headers, body } = await get(`${pathOf(name)}?ignored`);
    expect([status, body.equals(Buffer.from(files[name]))]).toEqual([200, true]);
    expect(headers).toMatchObject({
      'content-type': 'application/octet-stream',
      'x-content-type-options': 'nosniff',
      'content-security-policy': 'sandbox',
      'accept-ranges': 'bytes',
    });
  });

  it.each([
    ['bytes=5-4100', 5, 4101],
    ['bytes=1000-', 1000, big.length],
    ['bytes=-20', big.length - 20, big.length],
  ])('answers %s with 206', async (range, start, end) => {
    const { status, headers, body } = await get('/files/big', { range });
    expect([status, headers['content-range']]).toEqual([206, `bytes ${start}-${end - 1}/${big.length}`]);
    expect(body.equals(big.subarray(start, end))).toBe(true);
  });

  it('answers a range outside it with 416', async () => {
    const { status, headers } = await get('/files/big', { range: `bytes=${big.length}-` });
    expect([status, headers['content-range']]).toEqual([416, `bytes */${big.length}`]);
  });

  it('answers HEAD without fetching anything', async () => {
    node.put('unread', big);
    await node.cache.idle();
    const before = node.cache.stats().remote.requests;
    const { headers, body } = await get('/files/unread', {}, { method: 'HEAD' });
    await node.cache.idle();
    expect([headers['content-length'], body.length]).toEqual([`${big.length}`, 0]);
    expect(node.cache.stats().remote.requests).toBe(before);
  });

  it('ignores Range on HEAD', async () => {
    for (const range of ['bytes=0-9', `bytes=${big.length}-`]) {
      const { status, headers } = await get('/files/big', { range }, { method: 'HEAD' });
      expect([status, headers['content-length'], headers['content-range']]).toEqual([
        200,
        `${big.length}`,
        undefined,
      ]);
    }
  });

  it("has its object's time, and obeys dates unless an ETag is given too", async () => {
    node.put('dated', 'one');
    utimesSync(node.folder.path('remote', 'dated'), 0, new Date('2020-02-03T04:05:06.700Z'));
    const { headers } = await get('/files/dated');
    const [before, then] = ['Mon, 03 Feb 2020 04:05:05 GMT', 'Mon, 03 Feb 2020 04:05:06 GMT'];
    expect(headers).toMatchObject({ 'last-modified': then, 'cache-control': 'no-cache' });
    for (const [condition, status] of [
      [{ 'if-modified-since': then }, 304],
      [{ 'if-modified-since': 'Monday, 03-Feb-20 04:05:06 GMT' }, 304],
      [{ 'if-modified-since': 'Mon Feb  3 04:05:06 2020' }, 304],
      [{ 'if-modified-since': before }, 200],
      [{ 'if-modified-since': '2999' }, 200],
      [{ 'if-modified-since': then, 'if-none-match': '"other"' }, 200],
      [{ 'if-unmodified-since': then }, 200],
      [{ 'if-unmodified-since': before }, 412],
      [{ 'if-unmodified-since': before, 'if-match': headers.etag }, 200],
    ]) {
      expect((await get('/files/dated', condition)).status, JSON.stringify(condition)).toBe(status);
    }

    node.put('dated', 'other bytes with an older time');
    utimesSync(node.folder.path('remote', 'dated'), 0, 0);
    expect((await get('/files/dated', { 'if-modified-since': then })).status).toBe(200);
  });

  it.each(['', '-1'])('still matches the ETag that release 0.2.0 gave out, ending in "%s"', async (end) => {
    await using writer = await openNode({}, {}, (folder) => ({ localDir: folder.path('local') }));
    await (await writer.shard.createOutput('empty')).close();
    await writer.shard.commit();
    await using served = await serveFiles(writer.shard);
    const etag = `"zTcvuFFIcA-ogJXjSS0_n1vrQ-V${end}"`;
    const conditions = [
      { 'if-match': etag },
      { 'if-none-match': etag },
      { 'if-range': etag, range: 'bytes=0-' },
    ];
    const answers = await Promise.all(conditions.map((each) => get('/files/empty', each, served)));
    expect(answers.map(({ status }) => status)).toEqual([200, 304, 416]);
  });

  it('is served as it is now, if its object was overwritten or deleted since the last listing', async () => {
    const names = { short: big, long: big, deleted: big };
    await using plain = await openNode(names, { fetch: { prefetch: false } }, () => ({
      revalidate: 'never',
    }));
    await using served = await serveFiles(plain.shard);
    await get('/files/long', { range: 'bytes=0-9' }, served);
    for (const name of ['short', 'long']) plain.put(name, 'new');
    rmSync(plain.folder.path('remote', 'deleted'));
    expect(String((await get('/files/short', { range: 'bytes=0-9' }, served)).body)).toBe('new');
    expect(String((await get('/files/long', {}, served)).body)).toBe('new');
    expect((await get('/files/deleted', {}, served)).status).toBe(404);
  });

  it('obeys conditions, with an ETag that changes with its bytes', async () => {
    node.put('changing', 'one');
    const { etag } = (await get('/files/changing')).headers;
    const conditions = [
      { 'if-none-match': `"other", W/${etag}` },
      { 'if-none-match': '*' },
      { 'if-match': etag },
      { 'if-match': `W/${etag}` },
      { 'if-range': etag, range: 'bytes=0-0' },
      { 'if-range': new Date().toUTCString(), range: 'bytes=0-0' },
    ];
    const statuses = () =>
      Promise.all(conditions.map(async (each) => (await get('/files/changing', each)).status));
    expect(await statuses()).toEqual([304, 304, 200, 412, 206, 200]);
    node.put('changing', 'another');
    expect(await statuses()).toEqual([200, 304, 412, 412, 200, 200]);
  });
});

describe('the other routes', () => {
  it('list names and lengths as JSON', async () => {
    expect(JSON.parse((await get('/files')).body).files).toContainEqual({ name: 'big', length: big.length });
    const { body } = await get('/files/dir/', { accept: 'application/json' });
    expect(JSON.parse(body)).toEqual({ files: [{ name: 'dir/ü/深:x', length: 4 }] });
  });

  it('list one level as HTML, in which names stay text', async () => {
    const page = (await get('/files/')).body.toString();
    expect(page).toContain('<a href="dir/">dir/</a>');
    expect(page).toContain('>&#60;img src=x&#62;&#38;&#34;.html</a>');
    expect(page).not.toContain('<img');
    expect((await get('/')).headers.location).toBe('files/');
  });

  it('give the health of the shard, without a token', async () => {
    await using s3 = await LoopbackS3.start();
    using _env = useEnv(s3.env);
    await using other = await openNode({}, {}, () => ({ remote: `s3://${s3.bucket}` }));
    await using guarded = await serveFiles(other.shard, { token: 's3cret' });
    const health = async (headers) => {
      const { status, body } = await get('/health', headers, guarded);
      return [status, JSON.parse(body).status];
    };
    expect(await health()).toEqual([200, 'ok']);
    expect(await health({ host: 'example.test' })).toEqual([403, undefined]);
    const shardsFor = async (headers) => JSON.parse((await get('/health', headers, guarded)).body).shards;
    expect([await shardsFor({}), await shardsFor({ authorization: 'Bearer wrong' })]).toEqual([
      undefined,
      undefined,
    ]);
    expect(await shardsFor({ authorization: 'Bearer s3cret' })).toMatchObject([
      { name: other.shard.name, offline: false },
    ]);
    await s3.close();
    await other.shard.listAll();
    expect(await health()).toEqual([200, 'offline']);
    await other.shard.close();
    expect(await health()).toEqual([503, 'closed']);
  });

  it('give metrics', async () => {
    const { headers, body } = await get('/metrics');
    expect(headers['content-type']).toMatch(/^text\/plain; version=0.0.4/);
    expect(body.toString()).toMatch(/^tierdir_/m);
  });
});

describe('a target in absolute form', () => {
  it.each([
    ['http://localhost:8080/files/empty?a=b', {}, 200],
    ['HTTP://[::1]/files', {}, 200],
    ['http://127.0.0.1', {}, 302],
    ['http://localhost/files/../files/empty', {}, 400],
    ['http://example.test/files/empty', {}, 403],
    ['http://localhost:80@example.test/files/empty', {}, 403],
    ['http:///files/empty', {}, 403],
    ['http://localhost/files/empty', { host: 'example.test' }, 403],
    ['http://localhost/files/empty', { origin: 'http://example.test' }, 403],
  ])('%s with %o gets %d', async (target, headers, status) => {
    expect((await get(target, headers)).status).toBe(status);
  });
});

describe('a bad request', () => {
  it.each([
    ['/files/missing', 404, 'FILE_NOT_FOUND'],
    ['/files/missing/', 404, 'FILE_NOT_FOUND'],
    ['/files/dir', 404, 'FILE_NOT_FOUND'],
    ['/files/big/under', 404, 'FILE_NOT_FOUND'],
    ['/files/../cache/lock', 400, 'INVALID_NAME'],
    ['/files/%2e%2e%2fcache', 400, 'INVALID_NAME'],
    ['/files//big', 400, 'INVALID_NAME'],
    ['/files/big%00', 400, 'INVALID_NAME'],
    ['/files/%ff', 400, 'INVALID_NAME'],
    [`/files/${'x'.repeat(5000)}`, 400, 'INVALID_NAME'],
    ['/other', 404, 'NO_ROUTE'],
  ])('for %.30s gets %d', async (path, status, code) => {
    const answer = await get(path);
    expect([answer.status, JSON.parse(answer.body).error.code]).toEqual([status, code]);
  });

  it('is refused for its method, Host, Origin or token', async () => {
    expect((await get('/files/big', {}, { method: 'PUT' })).headers.allow).toBe('GET, HEAD');
    expect((await get('/files/big', { host: 'example.test' })).status).toBe(403);
    expect((await get('/metrics', { origin: 'http://example.test' })).status).toBe(403);
    await using guarded = await serveFiles(node.shard, { token: 's3cret' });
    expect(await get('/files', {}, guarded)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': 'Bearer' },
    });
    expect((await get('/files', { authorization: 'Bearer s3cret' }, guarded)).status).toBe(200);
  });
});

describe('the server', () => {
  /** Serves a gibibyte of zeros under any name, from a source that the test steers. */
  async function serveSteered() {
    const zeros = { length: GiB, subarray: (start, end) => new Uint8Array(end - start) };
    const { input, state } = lendingInput(zeros);
    const errors = [];
    const steered = await serveFiles(
      { openInput: async () => input.clone() },
      { cache: node.cache, onError: (e) => errors.push(e) },
    );
    return { ...steered, state, errors };
  }

  function pipeline({ port }, count, range = '0-0') {
    const socket = connect(port, '127.0.0.1');
    socket.write(`GET /files/a HTTP/1.1\r\nHost: localhost\r\nRange: bytes=${range}\r\n\r\n`.repeat(count));
    return socket;
  }

  it('serves others while a connection pipelines requests that it does not read', async () => {
    await using steered = await serveSteered();
    const socket = pipeline(steered, 5000, '0-');
    await until(() => steered.state.reads > 0);
    expect((await get('/files/a', { range: 'bytes=0-0' }, steered)).status).toBe(206);
    expect(steered.state.reads).toBeLessThan(256);
    socket.destroy();
  });

  it('answers all of 1,500 pipelined requests', async () => {
    await using steered = await serveSteered();
    let text = '';
    for await (const chunk of pipeline(steered, 1500)) {
      text += chunk;
      if (text.split('\r\n\r\n').length > 1500) break;
    }
    expect(text.match(/HTTP\/1.1 \d+/g)).toEqual(Array(1500).fill('HTTP/1.1 206'));
  });

  it('binds to loopback, and says why it cannot start', async () => {
    expect(server.url).toBe(`http://127.0.0.1:${server.port}`);
    await expect(serveFiles(node.shard, { port: server.port })).rejects.toThrow(/EADDRINUSE/);
    await expect(serveFiles(node.shard, { port: 70_000 })).rejects.toThrow(InvalidOptionError);
    await expect(serveFiles(node.shard, { tokn: 'x' })).rejects.toThrow(/tokn is unknown.*token/);
  });

  it('reads no faster than its client, and stops when the client goes', async () => {
    await using steered = await serveSteered();
    const response = await send('/files/a', {}, steered);
    let reads;
    while (reads !== steered.state.reads) {
      reads = steered.state.reads;
      await setTimeout(50);
    }
    expect(reads * 256 * 1024).toBeLessThan(64 * MiB);

    steered.state.gate = never;
    response.resume();
    await until(() => steered.state.waiting === 1);
    response.destroy();
    await until(() => steered.state.waiting === 0);
    expect(steered.errors).toEqual([]);
  });

  it("gives a remote's failure a status, or cuts the body short once it is too late", async () => {
    await using steered = await serveSteered();
    const failures = [new RemoteUnavailableError('Down'), new AccessDeniedError('No'), new Error('private')];
    const answers = [];
    for (const failure of failures) {
      steered.state.gate = () => Promise.reject(failure);
      answers.push(await get('/files/a', {}, steered));
    }
    expect(answers.map(({ status }) => status)).toEqual([503, 502, 500]);
    expect(answers[2].body.toString()).not.toContain('private');

    steered.state.gate = () => Promise.reject(failures[0]);
    const { status, body } = await get('/files/a?x-id=GetObject', {}, steered);
    expect([status, body.toString()]).toEqual([503, expect.stringContaining('<Code>ServiceUnavailable<')]);

    steered.state.gate = () => steered.state.reads > 6 && Promise.reject(failures[0]);
    await expect(get('/files/a', {}, steered)).rejects.toThrow('aborted');
    expect(steered.errors).toHaveLength(5);
  });

  it('answers 429 beyond 1,024 requests at once, and recovers', async () => {
    await using steered = await serveSteered();
    steered.state.gate = never;
    const sockets = [];
    // In batches, which the backlog of the listening socket holds.
    while (sockets.length < 1024) {
      for (let count = 0; count < 128; count++) sockets.push(pipeline(steered, 1));
      await until(() => steered.state.waiting === sockets.length);
    }
    expect((await get('/files/a', {}, steered)).status).toBe(429);
    expect((await get('/files/a?x-id=GetObject', {}, steered)).body.toString()).toContain('<Code>SlowDown<');
    expect((await get('/health', {}, steered)).status).toBe(200);
    expect((await get('/metrics', {}, steered)).status).toBe(200);
    for (const socket of sockets) socket.destroy();
    steered.state.gate = undefined;
    await until(() => steered.state.waiting === 0);
    expect((await get('/files/a', { range: 'bytes=0-0' }, steered)).status).toBe(206);
  });

  it.each([
    ['check', /^slow\//],
    ['bytes', /^slow\/.*data/],
  ])('serves other shards while requests wait for the %s of one', { tags: 'long' }, async (_, stalled) => {
    await using s3 = await LoopbackS3.start();
    using _env = useEnv(s3.env);
    const source = mkdtempSync(`${tmpdir()}/tierdir-`);
    onTestFinished(() => rmSync(source, { recursive: true }));
    writeFileSync(`${source}/x`, big);
    for (const name of ['slow', 'good']) await push(source, `s3://${s3.bucket}/${name}`);
    s3.intercept = ({ key, query }) =>
      stalled.test(key + (query.get('prefix') ?? '')) ? { kind: 'stall' } : undefined;
    await using tree = await ShardTree.open({ cache: node.cache, remote: `s3://${s3.bucket}` });
    await using served = await serveFiles(tree);
    const sockets = [];
    onTestFinished(() => sockets.map((socket) => socket.destroy()));
    const refused = [];
    for (let count = 0; count < 1030; count++) {
      const socket = connect(served.port, '127.0.0.1').on('error', () => {});
      sockets.push(socket.once('data', (answer) => refused.push(String(answer).slice(9, 12))));
      socket.write('GET /files/slow/x HTTP/1.1\r\nHost: localhost\r\n\r\n');
      if (count % 128 === 0) await get('/health', {}, served);
    }
    await until(() => refused.length >= 1030 - 768);
    expect(new Set(refused)).toEqual(new Set(['429']));
    expect((await get('/files/good/x', { range: 'bytes=0-0' }, served)).status).toBe(206);
  });

  it('gives requests that arrive together their own bytes, and closes what it opened', async () => {
    let open = 0;
    async function openInput(name) {
      const input = await node.shard.openInput(name);
      backingOf(input).onClose(() => open--);
      open++;
      return input;
    }
    await using counted = await serveFiles({ openInput });
    const ranges = Array.from({ length: 50 }, (_, index) => [index * 999, index * 7001 + 5]);
    const answers = await Promise.all(
      ranges.map((ends) => get('/files/big', { range: `bytes=${ends.join('-')}` }, counted)),
    );
    expect(answers.every(({ body }, at) => body.equals(big.subarray(ranges[at][0], ranges[at][1] + 1)))).toBe(
      true,
    );
    await until(() => open === 0);
  });

  it('finishes a request that is under way when it closes', async () => {
    const steered = await serveSteered();
    steered.state.gate = () => setTimeout(50, void steered.close());
    expect((await get('/files/a', { range: 'bytes=0-9' }, steered)).body).toHaveLength(10);
    await steered.close();
  });
});

describe('other programs', () => {
  const run = promisify(execFile);
  const has = (command) => spawnSync(command, ['--version']).status === 0;
  const env = { PATH: process.env.PATH, HOME: node.folder.path() };

  it.runIf(has('curl'))('curl reads a range', async () => {
    const { stdout } = await run('curl', ['-sf', '-r', '9-300000', `${server.url}/files/big`], {
      env,
      encoding: 'buffer',
    });
    expect(stdout.equals(big.subarray(9, 300_001))).toBe(true);
  });

  it.runIf(has('rclone'))('rclone copies every file', async () => {
    await run('rclone', ['copy', '--http-url', `${server.url}/files/`, ':http:', node.folder.path('copy')], {
      env,
    });
    for (const [name, bytes] of Object.entries(files)) {
      expect(readFileSync(node.folder.path('copy', name)).equals(Buffer.from(bytes)), name).toBe(true);
    }
  });
});
