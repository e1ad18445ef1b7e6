import type { ProgressOptions } from '@tierdir/directory';
import type { Remotes } from './remote-flags.js';
import type { Terminal } from './terminal.js';

/** What every command is given. */
export interface Context {
  readonly terminal: Terminal;
  readonly remotes: Remotes;
  /** Aborts on Ctrl-C, on SIGTERM, and when the output can no longer be written. */
  readonly signal: AbortSignal;
}

/** The option that prints a job's warnings as the command's own. */
export function warningOptions({ terminal }: Context): { onWarning(message: string): void } {
  return { onWarning: (message) => terminal.warn(message) };
}

/** The options that let a long job be aborted, and show its progress with `verb` as the label. */
export function progressOptions({ terminal, signal }: Context, verb: string): ProgressOptions {
  return { signal, onProgress: (progress) => terminal.showProgress(verb, progress) };
}
