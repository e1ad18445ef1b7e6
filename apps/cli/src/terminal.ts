import type { Writable } from 'node:stream';
import { type Clock, formatSize, systemClock } from '@tierdir/base';
import type { Progress } from '@tierdir/directory';
import { Log, type LogFlags, type LogRecord } from './service/log.js';
import { escapeUnprintable } from './text.js';
import { withoutTokens } from './web-flags.js';

const REDRAW_MS = 100;
const ERASE_LINE = '\r\x1b[K';

type Screen = Writable & { readonly isTTY?: boolean; readonly columns?: number };

/**
 * Results go to standard output; errors, warnings and progress go to standard error.
 * Every line is escaped here, so no name or server's message can forge another line or drive the terminal.
 */
export class Terminal {
  readonly stdout: Writable;
  readonly #stderr: Screen;
  readonly #clock: Clock;
  #log: Log | undefined;
  #progress: { readonly startedMs: number; drawnMs: number } | undefined;

  constructor(stdout: Writable, stderr: Screen, clock: Clock = systemClock) {
    this.stdout = stdout;
    this.#stderr = stderr;
    this.#clock = clock;
  }

  print(lines: readonly string[]): void {
    this.clearProgress();
    const log = this.#log;
    if (log?.hasFile) for (const message of lines) log.write({ level: 'info', message });
    const format = (message: string): string =>
      log?.isJson ? log.format({ level: 'info', message }) : `${escapeUnprintable(message)}\n`;
    this.stdout.write(lines.map(format).join(''));
  }

  /** Prints `value` for programs under `--json`, and `lines` for people otherwise. */
  result({ json }: { readonly json?: boolean }, value: unknown, lines: readonly string[]): void {
    this.print(json ? JSON.stringify(value, undefined, 2).split('\n') : lines);
  }

  warn(message: string): void {
    if (this.#log) this.#log.write({ level: 'warn', message });
    else this.fail(message);
  }

  /** Says why the command ends. That is for whoever ran it, so it goes to standard error even beside a log file. */
  fail(reason: string): void {
    const message = withoutTokens(reason);
    const log = this.#log;
    this.clearProgress();
    if (log?.hasFile) log.write({ level: 'error', message });
    this.#stderr.write(
      log?.isJson ? log.format({ level: 'error', message }) : `tierdir: ${escapeUnprintable(message)}\n`,
    );
  }

  /** For a command that keeps running: from now on, warnings are lines of its log. */
  startLog(flags: LogFlags): void {
    this.#log = new Log(flags, this.stdout, this.#stderr);
  }

  get hasLog(): boolean {
    return this.#log !== undefined;
  }

  log(record: LogRecord): void {
    this.#log?.write(record);
  }

  /** @param topic tells which records count as the same */
  logUnlessRepeated(record: LogRecord, topic = record.message): void {
    this.#log?.writeUnlessRepeated(record, topic);
  }

  /** Draws one line over and over, and only on a terminal. */
  showProgress(verb: string, { files, totalFiles, bytes, totalBytes }: Progress): void {
    if (!this.#stderr.isTTY || process.env.TERM === 'dumb') return;
    const nowMs = this.#clock.now();
    this.#progress ??= { startedMs: nowMs, drawnMs: -Infinity };
    if (nowMs - this.#progress.drawnMs < REDRAW_MS) return;
    this.#progress.drawnMs = nowMs;
    const seconds = (nowMs - this.#progress.startedMs) / 1000;
    const parts = [
      `${verb} ${Math.floor(100 * (totalBytes > 0 ? bytes / totalBytes : files / Math.max(totalFiles, 1)))}%`,
      `${formatSize(bytes)} of ${formatSize(totalBytes)}`,
      `${files} of ${totalFiles} files`,
      ...(seconds >= 1 ? [`${formatSize(bytes / seconds)}/s`] : []),
    ];
    // A line that wraps could not be erased.
    this.#stderr.write(ERASE_LINE + parts.join(', ').slice(0, (this.#stderr.columns || 80) - 1));
  }

  clearProgress(): void {
    if (this.#progress) this.#stderr.write(ERASE_LINE);
    this.#progress = undefined;
  }
}
