import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { NO_METADATA_ENV, scratch } from '@tierdir/testing';
import { expect, onTestFinished } from 'vitest';

/** The command as it is published, which starts in half the time of this workspace's own modules. */
export const MAIN = join(import.meta.dirname, '../../../dist/cli/main.js');

/** A home folder for the current test, and the built command running in it with none of our environment. */
export function workspace(baseEnv: Record<string, string> = {}) {
  const home = scratch();
  onTestFinished(() => home[Symbol.dispose]());

  function start(args: string[], env = {}) {
    const child = spawn(process.execPath, [MAIN, ...args], {
      cwd: home.path(),
      env: { HOME: home.path(), ...NO_METADATA_ENV, ...baseEnv, ...env },
    });
    const [out, err] = [child.stdout, child.stderr].map((stream) => {
      const chunks: Buffer[] = [];
      stream.on('data', (chunk) => chunks.push(chunk));
      return chunks;
    });
    const ended = once(child, 'close').then(([status]) => {
      const bytes = Buffer.concat(out);
      return { status, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) };
    });
    // It must have stopped writing before its home is removed.
    onTestFinished(async () => {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    });
    return { child, ended };
  }

  const run = (args: string[], env = {}) => start(args, env).ended;

  /** Runs a command that must succeed without a warning. */
  async function ok(...args: string[]) {
    const result = await run(args);
    expect([result.stderr, result.status]).toEqual(['', 0]);
    return result;
  }

  const json = async (...args: string[]) => JSON.parse((await ok(...args, '--json')).stdout);

  /** Runs a command that must fail with one line. */
  async function fails(status: number, message: RegExp, args: string[], env = {}) {
    const result = await run(args, env);
    expect(result.stderr).toMatch(/^tierdir: .+\n$/);
    expect(result.stderr).toMatch(message);
    expect(result.status).toBe(status);
    return result;
  }

  function write(folder: string, files: Record<string, string | Uint8Array>) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(home.path(folder, name)), { recursive: true });
      writeFileSync(home.path(folder, name), content);
    }
  }

  function filesIn(folder: string) {
    const names = readdirSync(home.path(folder), { recursive: true, encoding: 'utf8' });
    return names.filter((name) => statSync(home.path(folder, name)).isFile()).sort();
  }

  function flipByte(path: string, position: number) {
    const bytes = readFileSync(home.path(path));
    bytes[position] ^= 1;
    writeFileSync(home.path(path), bytes);
  }

  return { path: home.path, start, run, ok, json, fails, write, filesIn, flipByte };
}
