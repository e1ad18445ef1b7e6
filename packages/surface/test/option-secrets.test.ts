import { inspect } from 'node:util';
import {
  AzureStore,
  CompositeDirectory,
  FileCache,
  GcsStore,
  HttpStore,
  InvalidOptionError,
  S3Store,
} from 'tierdir';
import { serveFiles } from 'tierdir/http';
import { expect, test } from 'vitest';

const SECRET = 'hunter2';
const SIGNED_URL = `https://shards.test/books?sig=${SECRET}`;
const azure = (options) => new AzureStore({ container: 'books', account: 'shelf', ...options });

test.each([
  ['in place of the options', () => new HttpStore('https://shards.test', SECRET)],
  ['in place of the options of a server', () => serveFiles(undefined, SECRET)],
  ['as a credential', () => new GcsStore({ bucket: 'books', credential: SECRET })],
  ['as a credential of Azure', () => azure({ credential: SECRET })],
  ['in a list', () => azure({ accountKey: [SECRET] })],
  ['with a space', () => serveFiles(undefined, { token: `${SECRET} ` })],
  ['under an unknown name', () => new S3Store({ bucket: 'books', secretAccessKey: SECRET })],
  ['in a connection string', () => azure({ noSignRequest: `AccountKey=${SECRET}` })],
  ['in a header', () => azure({ retry: `Bearer ${SECRET}` })],
  ['in a long key', () => new S3Store({ bucket: 'books', sse: SECRET.repeat(5) })],
  ['in a query', () => new S3Store({ bucket: 'books', timeouts: { stall: SIGNED_URL } })],
  ['in a URL object', () => CompositeDirectory.open({ remote: new URL(SIGNED_URL) })],
  ['in an object', () => FileCache.open({ dirs: { accountKey: SECRET } })],
])('a refused option does not show a secret %s', async (_, call) => {
  const error = await (async () => call())().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidOptionError);
  expect(inspect(error)).not.toContain(SECRET);
});

test('a store still takes what releases left unchecked', async () => {
  const nulls = { prefix: null, id: null, client: null, timeouts: { connect: null } };
  const endpoint = new URL('http://127.0.0.1:9000');
  await using store = new S3Store({ bucket: 'books', endpoint, region: async () => 'eu-west-1', ...nulls });
  expect(store.id).toBe('http://127.0.0.1:9000 s3://books');
});
