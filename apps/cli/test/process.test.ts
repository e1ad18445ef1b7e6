import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import { GiB, MiB } from '@tierdir/base';
import { LoopbackS3, ManualClock, seededBytes, useEnv } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Terminal } from '../src/terminal.js';
import { MAIN, workspace } from './tierdir.js';

describe('help', () => {
  it('gives the version, and names no command or flag that the manual lacks', async () => {
    const { ok, run } = workspace();
    const fromRoot = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
    expect((await ok('--version')).stdout).toBe(`${JSON.parse(fromRoot('package.json')).version}\n`);
    const bare = await run([]);
    expect(bare.status).toBe(2);
    const commands = [...bare.stderr.matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name);
    expect(commands).toHaveLength(16);
    const helps = await Promise.all(commands.map((name) => ok(name, '--help')));
    const flags = helps.flatMap(({ stdout }) => stdout.match(/--[a-z-]+/g));
    const manual = fromRoot('docs/command.md') + fromRoot('docs/remotes.md');
    expect([...commands, ...flags].filter((word) => !manual.includes(`\`${word}`))).toEqual([]);
  });
});

describe('errors are one line', () => {
  it.each([
    [2, /unknown command 'pul'.*pull/, ['pul']],
    [2, /unknown option '--cachedir'.*--cache-dir/, ['stats', '--cachedir', 'x']],
    [2, /missing required argument 'file'/, ['cat', 'plain']],
    [2, /--cache-size.*"lots"/, ['warm', 'plain', '--cache-size', 'lots']],
    [2, /--grace.*unit/, ['gc', 'plain', '--grace', '30']],
    [2, /--keep-last.*1 or more/, ['gc', 'plain', '--keep-last', '0']],
    [2, /--data must be key=value/, ['push', 'plain', 'shard', '--data', 'x']],
    [2, /typo does not exist/, ['prune', '--cache-dir', 'typo']],
    [2, /none\.json/, ['ls', 'plain', '--config', 'none.json']],
    [1, /typo does not exist/, ['ls', 'typo']],
    [1, /no folder.*typo/, ['push', 'typo', 'shard']],
    [1, /file "b"/, ['cat', 'plain', 'b']],
    [1, /valid name/, ['cat', 'plain', '../x']],
    [1, /not ftp:\/\//, ['ls', 'ftp://bucket']],
  ])('%i %s', async (status, message, args) => {
    const { fails, write, filesIn } = workspace();
    write('plain', { a: 'x' });
    expect((await fails(status, message, args)).stdout).toBe('');
    expect(filesIn('.')).toEqual(['plain/a']);
  });

  it('from S3 too', { tags: 'long' }, async () => {
    await using s3 = await LoopbackS3.start();
    const { fails } = workspace(s3.env);
    await Promise.all([
      fails(1, /bucket "other" does not exist/, ['ls', 's3://other/x']),
      fails(1, /refused the credentials/, ['ls', 's3://test/x'], { AWS_ACCESS_KEY_ID: 'stranger' }),
      fails(1, /no usable AWS credentials/, ['ls', 's3://test/x'], { AWS_ACCESS_KEY_ID: undefined }),
      fails(1, /nothing at s3:\/\/test\/typo/, ['verify', 's3://test/typo']),
    ]);
    await s3.close();
    await fails(1, /unavailable.*ECONNREFUSED/, ['ls', 's3://test/x']);
  });

  it.runIf(existsSync('/dev/full'))('when the output cannot be written', () => {
    const { write, path } = workspace();
    write('plain', { a: 'x' });
    const full = openSync('/dev/full', 'w');
    for (const args of [
      ['cat', path('plain'), 'a'],
      ['ls', path('plain')],
    ]) {
      const { status, stderr } = spawnSync(process.execPath, [MAIN, ...args], {
        stdio: ['ignore', full, 'pipe'],
        env: {},
      });
      expect([status, String(stderr)]).toEqual([1, expect.stringMatching(/^tierdir: .*ENOSPC.*\n$/)]);
    }
    closeSync(full);
  });
});

describe('stopping', () => {
  it('is quiet when the reader of a pipe leaves', async () => {
    await using s3 = await LoopbackS3.start();
    s3.putObject('huge', { seed: 1, length: 100 * GiB });
    const { child, ended } = workspace(s3.env).start(['cat', 's3://test', 'huge']);
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });

  it('does not wait for a credential agent that went silent', { tags: 'long' }, async () => {
    await using s3 = await LoopbackS3.start();
    s3.putObject('plain/a', Buffer.from('text'));
    let requests = 0;
    const agent = createServer((_, reply) => {
      if (++requests === 1) return reply.write('{');
      const Expiration = new Date(Date.now() + 3_600_000).toISOString();
      const { AWS_ACCESS_KEY_ID: AccessKeyId, AWS_SECRET_ACCESS_KEY: SecretAccessKey } = s3.env;
      reply.end(JSON.stringify({ AccessKeyId, SecretAccessKey, Token: 'token', Expiration }));
    });
    await once(agent.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void agent.close().closeAllConnections());
    const result = await workspace(s3.env).run(['cat', 's3://test/plain', 'a'], {
      AWS_ACCESS_KEY_ID: undefined,
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `http://127.0.0.1:${agent.address().port}/`,
    });
    expect(result).toMatchObject({ status: 0, stdout: 'text' });
  });

  it('on Ctrl-C leaves no unfinished upload and no partial file', async () => {
    await using s3 = await LoopbackS3.start();
    const { start, write, filesIn } = workspace(s3.env);
    async function interrupt(args: string[], operation: string) {
      const { child, ended } = start(args);
      s3.intercept = (request) => {
        if (request.operation !== operation) return undefined;
        if (!child.killed) child.kill('SIGINT');
        return { kind: 'stall' };
      };
      expect(await ended).toMatchObject({ status: 130, stdout: '', stderr: '' });
    }
    write('index', { big: seededBytes('big', 9 * MiB) });
    await interrupt(['push', 'index', 's3://test/shard'], 'UploadPart');
    expect(s3.counts().byOperation).toMatchObject({ CreateMultipartUpload: 1, AbortMultipartUpload: 1 });
    s3.putObject('plain/big', { seed: 1, length: MiB });
    await interrupt(['pull', 's3://test/plain', 'copy'], 'GetObject');
    expect(filesIn('.')).toEqual(['index/big']);
  });
});

describe('progress', () => {
  it('redraws one line that fits the terminal, and erases it before other output', async () => {
    using _ = useEnv({ TERM: 'xterm' });
    const screen = Object.assign(new PassThrough({ encoding: 'utf8' }), { isTTY: true, columns: 80 });
    const clock = new ManualClock();
    const terminal = new Terminal(screen, screen, clock);
    const show = (bytes: number) =>
      terminal.showProgress('Pulling', { files: 1, totalFiles: 2, bytes, totalBytes: 8 * MiB });
    show(0);
    show(1);
    await clock.advance(2000);
    show(4 * MiB);
    await clock.advance(1000);
    screen.columns = 12;
    show(6 * MiB);
    terminal.print(['Done']);
    expect(screen.read().split('\r\x1b[K')).toEqual([
      '',
      'Pulling 0%, 0 B of 8 MiB, 1 of 2 files',
      'Pulling 50%, 4 MiB of 8 MiB, 1 of 2 files, 2 MiB/s',
      'Pulling 75%',
      'Done\n',
    ]);
  });
});

it('without addons, a command works, and says once why it is slower and how to silence that', async () => {
  const { ok, run, write } = workspace();
  write('index', { a: 'text' });
  await ok('push', 'index', 'shard');
  const env = { NODE_OPTIONS: '--no-addons' };
  expect(await run(['cat', 'shard', 'a'], env)).toMatchObject({
    status: 0,
    stdout: 'text',
    stderr: expect.stringMatching(/^tierdir: Without its addon, .*memory\.mapper to "heap".*\n$/),
  });
  const silenced = await run(['cat', 'shard', 'a'], { ...env, TIERDIR_MEMORY_MAPPER: 'heap' });
  expect(silenced).toMatchObject({ status: 0, stdout: 'text', stderr: '' });
});
