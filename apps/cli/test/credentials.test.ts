// The makers' default credentials, against mocks. Each chain is cut down to one source on loopback, and a proxy that
// leads to the same mock would catch any other request.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Gateway, LoopbackGcs } from '@tierdir/testing';
import { describe, expect, it, onTestFinished, test } from 'vitest';
import { workspace } from './tierdir.js';

const SECRET = 'secret-of-the-workload';
const TOKEN = { access_token: 'the-token', token_type: 'Bearer', expires_in: 3600 };

/** @param answer gives the status, the body and more headers */
async function mock(answer) {
  const server = createServer(async (request, reply) => {
    const [status, body, headers] = answer(request, await text(request));
    reply.writeHead(status, { 'content-type': 'application/json', ...headers });
    reply.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${server.address().port}`;
  const gateway = await Gateway.start(`http://${host}`, ['localhost']);
  onTestFinished(async () => {
    await gateway[Symbol.asyncDispose]();
    server.close().closeAllConnections();
  });
  const { proxyUrl, caBundle, tlsPort } = gateway;
  const env = { HTTPS_PROXY: proxyUrl, HTTP_PROXY: proxyUrl, NO_PROXY: 'localhost,127.0.0.1' };
  return {
    host,
    gateway,
    https: `https://localhost:${tlsPort}`,
    env: { ...env, NODE_EXTRA_CA_CERTS: caBundle },
  };
}

describe("Google's application default credentials", () => {
  async function setUp(answer, moreEnv = {}) {
    const gcs = await LoopbackGcs.start();
    onTestFinished(() => gcs[Symbol.asyncDispose]());
    gcs.putObject('a', Buffer.from('A'));
    gcs.intercept = ({ headers }) =>
      headers.authorization === 'Bearer the-token' ? undefined : { status: 401 };
    const { host, env, gateway } = await mock(answer);
    const cli = workspace({ ...env, GCE_METADATA_HOST: host, ...moreEnv });
    return { cli, host, gateway, cat: ['cat', 'gs://test', 'a', '--endpoint-url', gcs.endpoint] };
  }

  it('come from the metadata server, which is asked for one token', async () => {
    const asked = [];
    const { cli, cat, gateway } = await setUp(
      ({ url }) => {
        asked.push(url);
        return [200, TOKEN, { 'metadata-flavor': 'Google' }];
      },
      { METADATA_SERVER_DETECTION: undefined },
    );
    expect((await cli.ok(...cat)).stdout).toBe('A');
    const forTokens = asked.filter((url) => /token|project/.test(url)).map(decodeURIComponent);
    expect(forTokens).toEqual([expect.stringMatching(/scopes=[^,]*devstorage\.read_write$/)]);
    expect(gateway.proxied).toEqual([]);
  });

  it('are reported in one line if there are none', async () => {
    const { cli, cat, gateway } = await setUp(() => [404, '']);
    // The library's warning when its search for a metadata server fails. The search itself is turned off.
    const warning = "process.emitWarning('All promises were rejected', 'MetadataLookupWarning')";
    cli.write('.', { 'warn.cjs': `process.once('beforeExit', () => ${warning})` });
    const env = { NODE_OPTIONS: `--require ${cli.path('warn.cjs')}` };
    await cli.fails(1, /no usable Google credentials.*GOOGLE_APPLICATION_CREDENTIALS/, cat, env);
    expect(gateway.proxied).toEqual([]);
  });

  it('come from a file for workload identity, and no failure prints a secret', async () => {
    let isTrusted = true;
    const { cli, cat, host, gateway } = await setUp((_, body) =>
      isTrusted && body.includes(SECRET) ? [200, TOKEN] : [400, { error: 'invalid_grant' }],
    );
    const account = {
      type: 'external_account',
      audience: 'pool',
      subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
      token_url: `http://${host}/token`,
      credential_source: { file: cli.path('jwt') },
    };
    cli.write('.', { jwt: SECRET, 'account.json': JSON.stringify(account), 'broken.json': SECRET });
    const using = (name) => ({ GOOGLE_APPLICATION_CREDENTIALS: cli.path(name) });
    expect(await cli.run(cat, using('account.json'))).toMatchObject({ stdout: 'A', stderr: '' });
    isTrusted = false;
    for (const name of ['account.json', 'broken.json', 'missing.json']) {
      const { stderr } = await cli.fails(1, /no usable Google credentials/, cat, using(name));
      expect(stderr).not.toContain(SECRET.slice(0, 10));
    }
    for (const json of [
      JSON.stringify({ token: SECRET }),
      JSON.stringify({ key: SECRET.repeat(99) }, null, 2),
    ]) {
      const env = { GOOGLE_APPLICATION_CREDENTIALS: json };
      const { stderr } = await cli.fails(1, /GOOGLE_APPLICATION_CREDENTIALS must be the path/, cat, env);
      expect(stderr).not.toContain(SECRET.slice(0, 10));
    }
    expect(gateway.proxied).toEqual([]);
  });
});

test("Azure's default credentials sign in with workload identity, and no failure prints a secret", async () => {
  let isTrusted = true;
  const { https, env, gateway } = await mock(({ url, headers }, body) => {
    const tenant = `${https}/adfs`;
    if (url.includes('openid-configuration')) {
      const endpoints = { token_endpoint: `${tenant}/token`, authorization_endpoint: `${tenant}/authorize` };
      return [200, { ...endpoints, issuer: tenant, jwks_uri: `${tenant}/keys` }];
    }
    if (url.startsWith('/adfs'))
      return isTrusted && body.includes(SECRET) ? [200, TOKEN] : [400, { error: 'invalid_client' }];
    if (headers.authorization !== 'Bearer the-token') return [403, ''];
    const blob = '<Name>a</Name><Properties><Etag>1</Etag><Content-Length>1</Content-Length></Properties>';
    const blobs = url.includes('prefix=') ? '' : `<Blob>${blob}</Blob>`;
    const listing = `<EnumerationResults><Blobs>${blobs}</Blobs><NextMarker/></EnumerationResults>`;
    return [200, listing, { 'content-type': 'application/xml' }];
  });
  const cli = workspace({
    ...env,
    AZURE_TOKEN_CREDENTIALS: 'WorkloadIdentityCredential',
    AZURE_AUTHORITY_HOST: https,
    // For any other tenant, the library asks Microsoft whether it knows the authority.
    AZURE_TENANT_ID: 'adfs',
    AZURE_CLIENT_ID: 'client',
    AZURE_FEDERATED_TOKEN_FILE: 'jwt',
  });
  cli.write('.', { jwt: SECRET });
  const ls = ['ls', 'az://test', '--account-name', 'account', '--endpoint-url', https];
  expect((await cli.ok(...ls)).stdout).toBe('a\n');
  isTrusted = false;
  expect((await cli.fails(1, /no usable Azure credentials/, ls)).stderr).not.toContain(SECRET);
  expect(gateway.proxied).toEqual([]);
});
