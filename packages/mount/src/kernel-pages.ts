/*
 * The kernel forgets a file's pages when the answer to an open does not tell it to keep them. So to have them dropped,
 * the mount opens the file, from a child process. A notification would do too, but it waits for the pages' locks, which
 * a read can hold while it waits for us: a `kill -9` would then hang both.
 */
import { spawn } from 'node:child_process';
import { join } from 'node:path';

const FILES_FOR_A_CHILD = 256;

/** Drops the kernel's pages of the files whose use the cache wants to see. */
export class KernelPages implements Disposable {
  readonly #stop = new AbortController();
  readonly #due = new WeakSet<object>();
  readonly #paths: string[] = [];
  #isRunning = false;

  /** @param folder where the tree is mounted */
  constructor(private readonly folder: string) {}

  drop(node: object, path: string): void {
    this.#due.add(node);
    this.#paths.push(join(this.folder, path));
    queueMicrotask(() => this.#openFiles());
  }

  /** Whether the open that is being answered should keep the pages. */
  keepOnOpen(node: object): boolean {
    return !this.#due.delete(node);
  }

  [Symbol.dispose](): void {
    this.#stop.abort();
  }

  /** If it fails, the next program to open each file does the job. */
  #openFiles(): void {
    if (this.#isRunning || this.#paths.length === 0 || this.#stop.signal.aborted) return;
    const args = [
      '-c',
      'for file; do true <"$file"; done',
      'sh',
      ...this.#paths.splice(0, FILES_FOR_A_CHILD),
    ];
    try {
      const child = spawn('/bin/sh', args, { stdio: 'ignore', signal: this.#stop.signal });
      this.#isRunning = true;
      child
        .on('error', () => {})
        .on('close', () => {
          this.#isRunning = false;
          this.#openFiles();
        });
    } catch {}
  }
}
