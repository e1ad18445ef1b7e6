import type { Command } from 'commander';
import type { Context } from '../context.js';
import { type JsonFlag, jsonOption } from '../flags.js';
import { type FolderFlags, openCacheAsItIs, withFolderFlags } from '../open-cache.js';
import { plural } from '../text.js';

export function addScrub(program: Command, context: Context): void {
  const command = program
    .command('scrub')
    .description('check every cached block, and drop the damaged ones')
    .addOption(jsonOption());
  withFolderFlags(command).action(async (flags: FolderFlags & JsonFlag) => {
    await using cache = await openCacheAsItIs(flags, context);
    const result = await cache.scrub({ signal: context.signal });
    context.terminal.result(flags, result, [
      `Checked ${plural(result.checked, 'block')} and dropped ${result.dropped}`,
    ]);
  });
}
