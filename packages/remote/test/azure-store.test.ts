// Every store here that makes a request has a key, a SAS token or no credentials, so none looks for default ones.
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { ContainerClient, ContainerSASPermissions } from '@azure/storage-blob';
import { MiB } from '@tierdir/base';
import { openStore } from '@tierdir/remote';
import { StaticServer, scratch, useEnv } from '@tierdir/testing';
import { describe, expect, it, test } from 'vitest';
import { bytesOf, keysOf } from './streams.js';

const { AZURE_STORAGE_CONNECTION_STRING: azurite, TIERDIR_TEST_AZURE_CONTAINER: container } = process.env;

/** With these variables, each without its `AZURE_STORAGE_`, and no others. */
function open(location, variables, options = {}) {
  const others = Object.keys(process.env).filter((name) => name.startsWith('AZURE_'));
  using _env = useEnv(
    Object.fromEntries([
      ...others.map((name) => [name, undefined]),
      ...Object.entries(variables).map(([name, value]) => [`AZURE_STORAGE_${name}`, value]),
    ]),
  );
  return openStore(location, options);
}

test.each([
  [{ ACCOUNT: 'books' }, 'https://books.blob.core.windows.net'],
  [{ ACCOUNT_NAME: ' books\r', ACCOUNT_KEY: 'a2V5\n' }, 'https://books.blob.core.windows.net'],
  [
    { CONNECTION_STRING: 'AccountName=books;AccountKey=a2V5cw==;EndpointSuffix=cloud.test;' },
    'https://books.blob.cloud.test',
  ],
  [
    { CONNECTION_STRING: 'BlobEndpoint=https://books.test/;\r\nSharedAccessSignature=sv=1&sig=x' },
    'https://books.test',
  ],
  [{ CONNECTION_STRING: 'UseDevelopmentStorage=true' }, 'http://127.0.0.1:10000/devstoreaccount1'],
  [
    { CONNECTION_STRING: 'UseDevelopmentStorage=true;DevelopmentStorageProxyUri=http://azurite.test' },
    'http://azurite.test:10000/devstoreaccount1',
  ],
  [{ SERVICE_ENDPOINT: 'https://books.blob.cloud.test/', KEY: 'a2V5' }, 'https://books.blob.cloud.test'],
])('%j gives an id that has the endpoint and no secret', (variables, endpoint) => {
  expect(open('AZ://shards/a b/', variables).id).toBe(`${endpoint} az://shards/a b`);
});

test('an account that is asked for is never replaced by that of a SAS connection string', () => {
  const text = 'BlobEndpoint=https://books.blob.core.windows.net/;SharedAccessSignature=sv=1&sig=x';
  const { id } = open('az://shards', { CONNECTION_STRING: text }, { account: 'films' });
  expect(id).toBe('https://films.blob.core.windows.net az://shards');
  expect(() => open('az://shards', {}, { connectionString: text, account: 'films' })).toThrow('different');
});

test("the emulator's account is reached at the endpoint that is given", async () => {
  using folder = scratch();
  await using server = await StaticServer.start(folder.path());
  server.onReply = () => ({ headers: { 'x-ms-error-code': 'BlobNotFound' } });
  const endpoint = `${server.url}/devstoreaccount1`;
  await using store = open('az://shards', { CONNECTION_STRING: 'UseDevelopmentStorage=true' }, { endpoint });
  expect(await store.head('a')).toBeUndefined();
  // It is required, so that no deadline runs while it loads.
  const require = createRequire(import.meta.url);
  expect(Object.keys(require.cache)).toContain(require.resolve('@azure/storage-blob'));
  expect(server.requests).toMatchObject([
    {
      path: '/devstoreaccount1/shards/a',
      headers: { authorization: expect.stringContaining('SharedKey devstoreaccount1:') },
    },
  ]);
});

test.each([
  ['az://shards', {}, /needs its account/],
  ['az:/shards', { ACCOUNT: 'books' }, /two slashes/],
  ['az://books.blob.core.windows.net/shards', {}, /The account goes in AZURE_STORAGE_ACCOUNT/],
  ['az://shards?sv=1&sig=hush', { ACCOUNT: 'books' }, /container's name/],
  ['az://shards/0?sv=1&sig=hush', { ACCOUNT: 'books' }, /AZURE_STORAGE_SAS_TOKEN/],
  ['az://shards', { CONNECTION_STRING: '"AccountName=books;AccountKey=hush"' }, /without quotes/],
  ['az://shards', { CONNECTION_STRING: 'AccountKey=hush' }, /neither AccountName nor BlobEndpoint/],
  ['az://shards', { ACCOUNT: 'books', KEY: 'hush!' }, /not base64/],
  ['az://shards', { ACCOUNT: 'books', SAS_TOKEN: 'https://books.test?sig=hush' }, /the query of a SAS URL/],
  ['az://shards', { SERVICE_ENDPOINT: 'https://books.test?sig=hush' }, /takes no query/],
])('%s with %j is refused without quoting a secret', (location, variables, message) => {
  expect(() => open(location, variables)).toThrow(message);
  expect(() => open(location, variables)).not.toThrow('hush');
});

describe.runIf(container)('on Azurite', () => {
  const field = (name) => new RegExp(`${name}=([^;]+)`).exec(azurite)[1];
  const account = () => ({ ACCOUNT: field('AccountName'), SERVICE_ENDPOINT: field('BlobEndpoint') });
  async function sas(permissions, lifeMs = 3_600_000) {
    const url = await new ContainerClient(azurite, container).generateSasUrl({
      permissions: ContainerSASPermissions.parse(permissions),
      expiresOn: new Date(Date.now() + lifeMs),
    });
    return new URL(url).search;
  }

  it.each([
    ['a key', async () => ({ ...account(), KEY: field('AccountKey') })],
    ['a SAS token', async () => ({ ...account(), SAS_TOKEN: await sas('rwdl') })],
    [
      'a connection string with a SAS token',
      async () => ({
        CONNECTION_STRING: `BlobEndpoint=${field('BlobEndpoint')};SharedAccessSignature=${await sas('rwdl')}`,
      }),
    ],
  ])('%s allows every request', async (_, variables) => {
    await using store = open(`az://${container}/${randomUUID()}`, await variables());
    await store.put('a b', Buffer.from('A'), { ifAbsent: true });
    await expect(store.put('a b', Buffer.from('B'), { ifAbsent: true })).rejects.toMatchObject({
      code: 'FILE_EXISTS',
    });
    await store.put('large', Buffer.alloc(9 * MiB));
    await store.delete('large');
    expect(await keysOf(store.list(''))).toEqual(['a b']);
    expect(String(await bytesOf(store.read('a b', { offset: 0, length: 1 })))).toBe('A');
  });

  it.each([
    ['a wrong key', async () => ({ KEY: btoa('a wrong key') })],
    ['a SAS token for reading', async () => ({ SAS_TOKEN: await sas('rl') })],
    ['a SAS token that has expired', async () => ({ SAS_TOKEN: await sas('rwdl', -3_600_000) })],
  ])('%s is denied a write, and is not in the error', async (_, variables) => {
    await using store = open(`az://${container}`, { ...account(), ...(await variables()) });
    const error = await store.put('a', Buffer.from('A')).catch((error) => error);
    expect(error.code).toBe('ACCESS_DENIED');
    expect(inspect(error, { depth: null })).not.toMatch(/sig=|SharedKey/);
  });

  it('tells a missing container from a private one, and reads a public one', async () => {
    const name = randomUUID();
    await using store = open(`az://${name}`, { CONNECTION_STRING: azurite });
    await expect(keysOf(store.list(''))).rejects.toMatchObject({ code: 'BUCKET_NOT_FOUND' });
    const client = new ContainerClient(azurite, name);
    await client.create();
    await store.put('a', Buffer.from('A'));
    await using unsigned = open(`az://${name}`, account(), { noSignRequest: true });
    await expect(keysOf(unsigned.list(''))).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
    await client.setAccessPolicy('container');
    expect(await keysOf(unsigned.list(''))).toEqual(['a']);
  });
});
