import { readFileSync } from 'node:fs';
import { Gateway, LoopbackS3 } from '@tierdir/testing';
import { expect, onTestFinished, test } from 'vitest';
import { workspace } from './tierdir.js';

const DENIED = { kind: 'error', status: 403, code: 'AccessDenied', message: 'The policy says no' };

async function startS3() {
  const s3 = await LoopbackS3.start();
  onTestFinished(() => s3.close());
  return s3;
}

test('every command reaches a bucket that demands all the set-ups together', { tags: 'long' }, async () => {
  const s3 = await startS3();
  await using gateway = await Gateway.start(s3.endpoint, ['test.s3.test']);
  s3.intercept = ({ operation, headers, isVirtualHosted }) => {
    const isWrittenRight =
      headers['x-amz-server-side-encryption'] === 'aws:kms' &&
      headers['x-amz-server-side-encryption-aws-kms-key-id'] === 'alias/k' &&
      headers['x-amz-storage-class'] === 'STANDARD_IA' &&
      headers['if-none-match'];
    const isAllowed =
      isVirtualHosted &&
      headers['x-amz-request-payer'] &&
      headers.authorization.includes('/auto/s3/') &&
      (operation !== 'PutObject' || isWrittenRight);
    return isAllowed ? undefined : DENIED;
  };
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = s3.env;
  const cli = workspace({ AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, HTTPS_PROXY: gateway.proxyUrl });
  const reading = [
    ...['--endpoint-url', 'https://s3.test', '--region', 'auto', '--addressing-style', 'virtual'],
    ...['--ca-bundle', gateway.caBundle, '--request-payer', '--no-hedge'],
  ];
  const writing = [
    ...reading,
    '--sse',
    'aws:kms',
    '--sse-kms-key-id',
    'alias/k',
    '--storage-class',
    'STANDARD_IA',
  ];
  cli.write('index', { a: 'A' });
  await cli.fails(1, /denied the request: .*The policy says no/, [
    'push',
    'index',
    's3://test/0',
    ...reading,
  ]);
  await cli.ok('push', 'index', 's3://test/0', ...writing);
  await cli.ok('copy', 's3://test/0', 's3://test/1', ...writing);
  await cli.ok('restore', 's3://test/1', '--commit', '1', ...writing);
  await cli.ok('gc', 's3://test/1', ...writing);
  await cli.ok('ls', 's3://test/1', '--commits', ...reading);
  await cli.ok('verify', 's3://test/1', ...reading);
  await cli.ok('warm', 's3://test/1', '--cache-dir', 'cache', ...reading);
  await cli.ok('pull', 's3://test/1', 'out', ...reading);
  expect(readFileSync(cli.path('out/a'), 'utf8')).toBe('A');
  await cli.ok('delete', 's3://test/1', '--yes', ...reading);
  expect(s3.keys().filter((key) => key.startsWith('1/'))).toEqual([]);
});

test('a busy process connects through a proxy that answers quickly', async () => {
  const s3 = await startS3();
  s3.putObject('a', Buffer.from('A'));
  await using gateway = await Gateway.start(s3.endpoint, ['s3.test']);
  const cli = workspace({
    ...s3.env,
    AWS_CA_BUNDLE: gateway.caBundle,
    HTTPS_PROXY: gateway.proxyUrl,
    NODE_OPTIONS: `--import=${new URL('stalled-requests.js', import.meta.url)}`,
  });
  expect((await cli.ok('cat', 's3://test', 'a', '--endpoint-url', 'https://s3.test')).stdout).toBe('A');
  expect(gateway.proxied).toContain('s3.test:443');
});

test('--no-sign-request reads a public bucket, and the error without it says so', async () => {
  const s3 = await startS3();
  s3.putObject('a', Buffer.from('A'));
  const cli = workspace({ AWS_ENDPOINT_URL: s3.endpoint });
  await cli.fails(1, /--no-sign-request/, ['cat', 's3://test', 'a']);
  expect((await cli.ok('cat', 's3://test', 'a', '--no-sign-request')).stdout).toBe('A');
});

test('an S3 flag is refused where it would do nothing', async () => {
  const cli = workspace();
  await cli.fails(2, /--sse needs an s3:\/\/ remote/, ['push', 'index', 'folder', '--sse']);
  await cli.fails(2, /unknown option/, ['ls', 's3://test', '--sse']);
});
