#!/usr/bin/env node
import { constants } from 'node:os';
import { codeOf, InvalidOptionError, messageOf } from '@tierdir/base';
import { CommanderError } from 'commander';
import { buildProgram } from './program.js';
import { Remotes } from './remote-flags.js';
import { fromMountHelper } from './service/fstab.js';
import { Terminal } from './terminal.js';

const FAILED = 1;
const MISUSED = 2;
const LINGER_MS = 1000;

// The SDK would print eight lines on Node 20 about its future releases, which tierdir does not pick up.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

const terminal = new Terminal(process.stdout, process.stderr);
const remotes = new Remotes();
const stop = new AbortController();
/** The exit status of a command that `stop` cuts short. */
let stoppedStatus = 0;

for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(name, () => {
    stoppedStatus = 128 + constants.signals[name];
    // The first signal lets the command clean up. The second does not wait for that, unless it is SIGHUP, which a
    // terminal that closes can send twice.
    if (stop.signal.aborted && name !== 'SIGHUP') process.exit(stoppedStatus);
    stop.abort();
    // Output that nobody is reading would keep the process alive.
    finished.then(() => process.exit());
  });
}

// The library's warnings can hold names, so they too go through the terminal. Node has a listener of its own
// unless the user has turned warnings off.
if (process.listenerCount('warning') > 0) {
  process
    .removeAllListeners('warning')
    .on('warning', ({ name, message, detail }: Error & { detail?: string }) => {
      // Google's library found no metadata server. The error that follows says that there are no credentials.
      if (name === 'MetadataLookupWarning') return;
      terminal.warn(detail ? `${message.replace(/\.$/, '')}. ${detail}` : message);
    });
}

process.stdout.on('error', (error) => {
  // A service outlives the reader of its log.
  if (stop.signal.aborted || terminal.hasLog) return;
  stop.abort();
  // A reader such as `head` has closed the pipe, which is not a failure.
  if (codeOf(error) === 'EPIPE') return;
  terminal.warn(`Cannot write the output: ${messageOf(error)}`);
  process.exitCode = FAILED;
});
process.stderr.on('error', () => {});

const program = buildProgram({ terminal, remotes, signal: stop.signal });
const commands = program.commands.map((command) => command.name());
const finished = program
  .parseAsync(fromMountHelper(process.argv.slice(2), commands), { from: 'user' })
  .catch((error: unknown) => {
    process.exitCode ||= report(error);
  })
  .finally(() => remotes.close())
  .finally(() => terminal.clearProgress())
  .finally(exitOnceWritten);

/** The SDK cannot cancel a request to a credential agent, so a stalled one would keep the process alive. */
function exitOnceWritten(): void {
  setInterval(() => {
    if (process.stdout.writableLength + process.stderr.writableLength === 0) process.exit();
  }, LINGER_MS).unref();
}

function report(error: unknown): number {
  // Commander has already printed its own.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : MISUSED;
  if (stop.signal.aborted && (error as Error | undefined)?.name === 'AbortError') return stoppedStatus;
  terminal.fail(messageOf(error));
  return error instanceof InvalidOptionError ? MISUSED : FAILED;
}
