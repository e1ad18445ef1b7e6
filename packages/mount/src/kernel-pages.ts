/*
 * The kernel forgets a file's pages when the answer to an open does not tell it to keep them. So to have them dropped,
 * the mount opens the file, from a child process. A notification would do too, but it waits for the pages' locks, which
 * a read can hold while it waits for us: a `kill -9` would then hang both.
 */
import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';

/** Opens the path on each line. The dot keeps a line break at the end of a name. */
const SCRIPT = `while IFS= read -r line; do file=$(printf %b. "$line"); true <"\${file%.}"; done`;

/** Drops the kernel's pages of the files whose use the cache wants to see. */
export class KernelPages implements Disposable {
  readonly #stop = new AbortController();
  readonly #due = new WeakSet<object>();
  /** It stays, because each fork stops the event loop, and then makes this process fault on all its memory again. */
  #child: ChildProcess | undefined;

  /** @param folder where the tree is mounted */
  constructor(private readonly folder: string) {}

  /** If it fails, the next program to open the file does the job. */
  drop(node: object, path: string): void {
    this.#due.add(node);
    if (this.#stop.signal.aborted) return;
    const line = join(this.folder, path).replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
    try {
      this.#child ??= this.#start();
      this.#child.stdin?.write(`${line}\n`);
    } catch {}
  }

  /** Whether the open that is being answered should keep the pages. */
  keepOnOpen(node: object): boolean {
    return !this.#due.delete(node);
  }

  [Symbol.dispose](): void {
    this.#stop.abort();
  }

  #start(): ChildProcess {
    const { signal } = this.#stop;
    const child = spawn('/bin/sh', ['-c', SCRIPT], { stdio: ['pipe', 'ignore', 'ignore'], signal });
    child.stdin?.on('error', () => {});
    return child
      .on('error', () => {})
      .on('close', () => {
        this.#child = undefined;
      });
  }
}
