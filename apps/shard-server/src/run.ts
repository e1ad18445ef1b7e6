import { failureOf } from './errors.js';
import { USAGE } from './flags.js';
import type { ShardServer } from './server.js';

/** Runs a command, with `--help`, and a failure as one line and a non-zero exit. */
export async function runCommand(command: (args: string[]) => Promise<void>): Promise<void> {
  const args = process.argv.slice(2);
  if (args.includes('--help') || args.includes('-h')) return console.log(USAGE);
  try {
    await command(args);
  } catch (error) {
    const { code, message } = failureOf(error);
    const advice = code === 'EADDRINUSE' ? '. Choose another port with PORT or --port.' : '';
    console.error(`shard-server: ${message}${advice}`);
    process.exitCode = 1;
  }
}

/** Serves until SIGTERM or SIGINT. */
export async function serve(server: ShardServer): Promise<void> {
  const address = await server.listen();
  // The listeners stay, as npm passes on a signal that the terminal has sent already.
  await new Promise((resolve) => {
    process.on('SIGTERM', resolve).on('SIGINT', resolve);
    console.log(`Listening on ${address}`);
  });
}
