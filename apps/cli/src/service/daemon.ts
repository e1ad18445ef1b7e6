// `--daemon`. Node cannot fork, so the command starts itself again, and waits until that process is ready or has failed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { constants } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { messageOf, onAbort } from '@tierdir/base';
import type { Context } from '../context.js';
import type { Terminal } from '../terminal.js';

const VARIABLE = '_TIERDIR_DAEMON';

/** Whether this is the process that `startDaemon` started. */
export const isDaemon = process.env[VARIABLE] !== undefined && process.send !== undefined;

/** @returns the exit status: 0 once the daemon is ready, or else its own */
export async function startDaemon({ terminal, signal }: Context): Promise<number> {
  const daemon = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    env: { ...process.env, [VARIABLE]: '1' },
    detached: true,
    stdio: ['ignore', outputFor(1), outputFor(2), 'ipc'],
  });
  daemon.stdout?.pipe(process.stdout);
  daemon.stderr?.pipe(process.stderr);
  onAbort(signal, () => daemon.kill());
  const ended = once(daemon, 'close');
  if (await Promise.race([once(daemon, 'message').then(() => !signal.aborted), ended.then(() => false)])) {
    await notifySystemd(daemon.pid as number, terminal);
    // What it printed before its message is read in this turn of the event loop.
    await setImmediate();
    for (const output of [daemon.stdout, daemon.stderr]) output?.destroy();
    daemon.disconnect();
    daemon.unref();
    return 0;
  }
  const [status, killedBy] = (await ended) as [number | null, NodeJS.Signals | null];
  signal.throwIfAborted();
  if (!killedBy) return status || 1;
  terminal.warn(`The daemon was ended by ${killedBy} before it was ready`);
  return 128 + constants.signals[killedBy];
}

/** Prints `lines`, and tells whoever waits for this process that it is ready. */
export async function announceReady(lines: readonly string[], { terminal }: Context): Promise<void> {
  terminal.print(lines);
  // The command that started the daemon may have been killed.
  if (isDaemon) process.send?.('ready', () => {});
  else await notifySystemd(process.pid, terminal);
}

/** The daemon keeps a file or systemd's journal. It must not keep a pipe, whose reader would wait for it to end. */
function outputFor(descriptor: number): 'inherit' | 'pipe' {
  const stats = fstatSync(descriptor, { bigint: true });
  return stats.isFile() || process.env.JOURNAL_STREAM === `${stats.dev}:${stats.ino}` ? 'inherit' : 'pipe';
}

/** Tells systemd, if it started us, that the service is ready and that `pid` is the process to supervise. */
export async function notifySystemd(pid: number, terminal: Terminal): Promise<void> {
  const address = process.env.NOTIFY_SOCKET;
  if (!address) return;
  try {
    const { sendDatagram } = await import('@tierdir/mount');
    sendDatagram(address.replace(/^@/, '\0'), `MAINPID=${pid}\nREADY=1\n`);
  } catch (error) {
    terminal.warn(`Cannot notify systemd at ${address}: ${messageOf(error)}`);
  }
}
