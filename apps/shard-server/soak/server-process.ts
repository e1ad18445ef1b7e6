import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Client, clientOf } from './client.js';

/** One of the server's commands, running as its users run it. */
export class ServerProcess implements AsyncDisposable {
  /** What it has printed so far, on both streams. */
  output = '';
  readonly exited: Promise<number | null>;
  readonly #child: ChildProcess;

  constructor(command: string, args: readonly string[], env: Readonly<Record<string, string>> = {}) {
    this.#child = spawn(process.execPath, [command, ...args], { env: { ...process.env, PORT: '0', ...env } });
    for (const stream of [this.#child.stdout, this.#child.stderr]) {
      stream?.on('data', (chunk) => {
        this.output += chunk;
        this.#child.emit('output');
      });
    }
    this.exited = once(this.#child, 'close').then(([code]) => code);
  }

  get pid(): number {
    return this.#child.pid as number;
  }

  async printed(pattern: RegExp): Promise<RegExpExecArray> {
    for (;;) {
      const match = pattern.exec(this.output);
      if (match) return match;
      const next = await Promise.race([once(this.#child, 'output'), this.exited]);
      if (!Array.isArray(next)) throw new Error(`The server ended with ${next}:\n${this.output}`);
    }
  }

  async address(): Promise<string> {
    return (await this.printed(/Listening on (\S+)\n/))[1] as string;
  }

  async client(): Promise<Client> {
    return clientOf(await this.address());
  }

  stop(signal: NodeJS.Signals): Promise<number | null> {
    this.#child.kill(signal);
    return this.exited;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop('SIGKILL');
  }
}
