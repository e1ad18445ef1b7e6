import { readFlags } from './flags.js';
import { runCommand, serve } from './run.js';
import { ShardServer } from './server.js';

await runCommand(async (args) => {
  await using server = await ShardServer.open(await readFlags(args, process.env));
  await serve(server);
});
