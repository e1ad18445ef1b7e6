import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';

const maskOf = (...names: NodeJS.Signals[]): bigint =>
  names.reduce((bits, name) => bits | (1n << BigInt(constants.signals[name] - 1)), 0n);

/** They ask a program to end, even one that handles them. */
const ENDING = maskOf('SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM');
/** Without a handler, these are ignored or only suspend. Every other signal then kills. */
const HARMLESS = maskOf(
  'SIGCHLD',
  'SIGCONT',
  'SIGURG',
  'SIGWINCH',
  'SIGSTOP',
  'SIGTSTP',
  'SIGTTIN',
  'SIGTTOU',
);

/**
 * Whether a waiting thread has a signal that is meant to end it, or `undefined` if that cannot be seen, as from another
 * container. Other signals, such as a timer's or a profiler's, wait for the read, as they do on a disk.
 */
export function isBeingEnded(thread: number): Promise<boolean | undefined> {
  return hasFatalSignal(thread, ENDING);
}

/** Whether a waiting thread has a signal that it will not survive. */
export function isBeingKilled(thread: number): Promise<boolean | undefined> {
  return hasFatalSignal(thread, 0n);
}

/** @param evenIfHandled the signals that count although the program has a handler */
async function hasFatalSignal(thread: number, evenIfHandled: bigint): Promise<boolean | undefined> {
  const status = await readFile(`/proc/${thread}/status`, 'latin1').catch(() => '');
  if (!/^SigPnd:/m.test(status)) return undefined;
  const mask = (name: string): bigint =>
    BigInt(`0x${new RegExp(`^${name}:\\s*([0-9a-f]+)$`, 'm').exec(status)?.[1] ?? 0}`);
  const fatal = ~(mask('SigCgt') | HARMLESS);
  return (
    ((mask('SigPnd') | mask('ShdPnd')) & ~mask('SigBlk') & ~mask('SigIgn') & (evenIfHandled | fatal)) !== 0n
  );
}
