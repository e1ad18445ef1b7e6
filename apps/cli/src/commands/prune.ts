import { formatSize } from '@tierdir/base';
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { durationOption, type JsonFlag, jsonOption, sizeOption } from '../flags.js';
import { type FolderFlags, openCacheAsItIs, withFolderFlags } from '../open-cache.js';
import { plural } from '../text.js';

interface Flags extends FolderFlags, JsonFlag {
  readonly to?: number;
  readonly unusedFor?: number;
}

export function addPrune(program: Command, context: Context): void {
  const { terminal, signal } = context;
  const command = program
    .command('prune')
    .description('delete cached blocks, oldest first; by default all')
    .addOption(sizeOption('--to', 'stop once the cache holds no more than this'))
    .addOption(durationOption('--unused-for', 'only blocks not read for this long, such as 7d'))
    .addOption(jsonOption());
  withFolderFlags(command).action(async (flags: Flags) => {
    await using cache = await openCacheAsItIs(flags, context);
    const result = await cache.prune({ toBytes: flags.to, unusedFor: flags.unusedFor, signal });
    await cache.idle({ signal });
    const { blocks, usedBytes } = cache.stats().disk;
    terminal.result(flags, result, [
      `Pruned ${plural(result.blocks, 'block')} (${formatSize(result.bytes)}) and left ${blocks} (${formatSize(usedBytes)})`,
    ]);
  });
}
