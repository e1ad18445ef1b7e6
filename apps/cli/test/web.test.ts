import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { StaticServer, seededBytes, selfSignedCertificate } from '@tierdir/testing';
import { expect, onTestFinished, test } from 'vitest';
import { workspace } from './tierdir.js';

const TOKEN = 'very-s3cret';
const HEADER = `Authorization: Bearer ${TOKEN}`;
const large = Buffer.from(seededBytes(1, 1_500_000));

/** A shard with one commit, on a server that wants the token. */
async function site(tls = undefined) {
  const cli = workspace();
  cli.write('index', { large, n: '1' });
  await cli.ok('push', 'index', 'www/books');
  const server = await StaticServer.start(cli.path('www'), tls);
  onTestFinished(() => server[Symbol.asyncDispose]());
  server.onReply = (_, { url, headers }) =>
    url.includes(`token=${TOKEN}`) || headers.authorization === `Bearer ${TOKEN}`
      ? undefined
      : { status: 401, headers: {}, body: Buffer.from(url) };
  const location = `${server.url}/books`;
  const stored = (folder) =>
    cli.filesIn(folder).map((name) => name + readFileSync(cli.path(folder, name), 'latin1'));
  return { cli, server, location, url: `${location}?token=${TOKEN}`, stored };
}

test('every reading command takes a URL with a token, and neither prints nor stores it', {
  tags: 'long',
}, async () => {
  const { cli, url, location, stored } = await site();
  const cache = ['--cache-dir', 'cache'];
  const results = [
    await cli.ok('warm', url, ...cache),
    await cli.ok('cat', url, 'n'),
    await cli.ok('ls', url, '--commits', '--json'),
    await cli.ok('pull', url, 'out', ...cache),
    await cli.ok('verify', url),
    await cli.ok('copy', url, 'copy'),
    await cli.ok('prune', url, '--to', '1MiB', ...cache),
  ];
  expect(results[1].stdout).toBe('1');
  expect(readFileSync(cli.path('out/large')).equals(large)).toBe(true);
  expect((await cli.run(['ls', location], { TIERDIR_HEADER: `X-A: b\r\n${HEADER}\r\n` })).stdout).toBe(
    'large\nn\n',
  );
  const texts = [...results.map(({ stdout }) => stdout), ...['cache', 'out', 'copy'].flatMap(stored)];
  expect(texts.filter((text) => text.includes(TOKEN))).toEqual([]);
});

test('serve follows commits over HTTPS, with the token in a header', async () => {
  const tls = selfSignedCertificate(['localhost']);
  const { cli, location } = await site(tls);
  cli.write('.', { 'ca.pem': tls.cert });
  const flags = ['--header', HEADER, '--ca-bundle', 'ca.pem', '--refresh', '50ms', '--cache-dir', 'cache'];
  const { child, ended } = cli.start(['serve', location, '--port', '0', ...flags]);
  const [address] = /http:\/\/127\S+/.exec(String(await once(child.stdout, 'data')));
  const get = async (path) => (await fetch(new URL(path, address))).text();
  expect(await get('/files/n')).toBe('1');
  cli.write('index', { n: '2' });
  await cli.ok('push', 'index', 'www/books');
  await expect.poll(() => get('/files/n')).toBe('2');
  const stats = await cli.ok('stats', location, '--cache-dir', 'cache', '--json');
  const metrics = await get('/metrics');
  child.kill();
  const { status, stdout, stderr } = await ended;
  expect(status).toBe(0);
  expect(stats.stdout + metrics + stdout + stderr).not.toContain(TOKEN);
});

test('what cannot work is refused with its cause, and without the token', { tags: 'long' }, async () => {
  const { cli, server, url, location } = await site();
  const refused = async (status, message, ...args) =>
    expect((await cli.fails(status, message, args)).stderr).not.toContain(TOKEN);
  await refused(1, /read-only/, 'push', 'index', url);
  await refused(1, /read-only/, 'copy', 'www/books', url);
  await cli.ok('push', 'index', 'www/books');
  await refused(1, /read-only/, 'restore', url, '--commit', '1');
  await refused(1, /read-only/, 'gc', url);
  await refused(1, /read-only/, 'delete', url, '--yes');
  await refused(2, /--save-hot writes/, 'serve', url, '--save-hot');
  await refused(1, /no listing/, 'serve', url, '--shards', '--port', '0');
  await refused(1, /denied the request: HTTP 401/, 'ls', `${location}?t=${TOKEN}`);
  await refused(1, /Check the address/, 'ls', url.replace('books', 'boks'));
  await refused(2, /unknown command/, url);
  await refused(2, /unknown command/, url.replace('books', 'my books'));
  await refused(2, /unknown option/, 'ls', location, `--headers=${HEADER}`);
  await refused(1, /does not exist/, 'ls', url.replace('http://', ''));
  await refused(2, /Name: value/, 'ls', location, '--header', `Bearer ${TOKEN}`);
  await refused(2, /needs an http/, 'ls', 'www/books', '--header', HEADER);
  await refused(2, /--region needs an s3/, 'ls', url, '--region', 'x');
  server.honoursRange = false;
  await refused(1, /ignores the Range header/, 'cat', url, 'large', '--offset', '1000000');
});
