import { readFileSync } from 'node:fs';
import { LoopbackGcs, LoopbackS3, MOCK_GOOGLE, testRemotes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished, test } from 'vitest';
import { workspace } from './tierdir.js';

const clouds = [MOCK_GOOGLE, ...testRemotes().filter(({ name }) => name === 'Azurite')];

async function startS3() {
  const s3 = await LoopbackS3.start();
  onTestFinished(() => s3.close());
  return s3;
}

describe.each(clouds)('on $name', ({ start }) => {
  it('a shard is copied from S3 and back, and a cache knows it by its location', {
    tags: 'long',
  }, async () => {
    await using cloud = await start();
    const { endpoint, env } = await startS3();
    const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = env;
    const cli = workspace({ ...cloud.env, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY });
    const root = cloud.newLocation();
    const remote = `${root}/é 50%25?#/0`;
    // These are for S3 alone, but for the last.
    const flags = ['--endpoint-url', endpoint, '--region', 'auto', '--sse', '--no-hedge'];
    cli.write('index', { a: 'A' });
    await cli.ok('push', 'index', 's3://test/0', ...flags);
    await cli.ok('copy', 's3://test/0', remote, ...flags);
    await cli.ok('copy', remote, 's3://test/1', ...flags);
    await cli.ok('pull', 's3://test/1', 'out', '--endpoint-url', endpoint);
    expect(readFileSync(cli.path('out/a'), 'utf8')).toBe('A');

    const cache = ['--cache-dir', 'cache'];
    expect(await cli.json('warm', root, '--shards', '--no-hedge', ...cache)).toMatchObject({ files: 1 });
    expect(await cli.json('prune', `${remote}/`, ...cache)).toMatchObject({ blocks: 1 });
  });
});

test('between two clouds, --no-sign-request is for the source', async () => {
  const s3 = await startS3();
  await using gcs = await LoopbackGcs.start();
  gcs.putObject('a', Buffer.from('A'));
  s3.intercept = ({ headers }) =>
    headers.authorization ? undefined : { kind: 'error', status: 403, code: 'AccessDenied' };
  await workspace({ ...s3.env, ...gcs.env }).ok('copy', 'gs://test', 's3://test/0', '--no-sign-request');
  expect(s3.keys()).toContain('0/a');
});

test.each([
  [/--region needs an s3:\/\/ remote/, ['ls', 'gs://test', '--region', 'x']],
  [/--sse needs an s3:\/\/ remote/, ['copy', 'gs://test', 'az://test', '--sse']],
  [/--account-name needs an az:\/\/ remote/, ['ls', 'folder', '--account-name', 'name']],
  [/cannot serve both/, ['copy', 'gs://test', 'az://test', '--endpoint-url', 'http://127.0.0.1:1']],
  [/needs its account: .*--account-name/, ['ls', 'az://test']],
  [/3 to 24 lower-case/, ['stats', 'az://test', '--account-name', 'My Account', '--cache-dir', '.']],
])('%s is a misuse', async (message, args) => {
  await workspace().fails(2, message, args);
});
