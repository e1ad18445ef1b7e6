import { formatSize } from '@tierdir/base';
import type { FolderUser } from '@tierdir/cache';
import type { Command } from 'commander';
import { choiceOf, shardArgument, whereKnown } from '../chosen-shard.js';
import type { Context } from '../context.js';
import { durationOption, type JsonFlag, jsonOption, sizeOption } from '../flags.js';
import { type FolderFlags, openFoldersUnchanged, withFolderFlags } from '../open-cache.js';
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
    .addArgument(shardArgument())
    .addOption(sizeOption('--to', 'stop once the cache, or the shard, holds no more than this'))
    .addOption(durationOption('--unused-for', 'only blocks not read for this long, such as 7d'))
    .addOption(jsonOption());
  withFolderFlags(command).action(async (named: string | undefined, flags: Flags) => {
    await using folders = await openFoldersUnchanged({ ...flags, shard: named }, context);
    const { to = 0, unusedFor } = flags;
    const shard = named === undefined ? undefined : await choiceOf(named, context);
    const measure = async (user: FolderUser): Promise<{ blocks: number; usedBytes: number }> => {
      const stats = await user.stats({ shard, signal });
      return total(shard ? stats.shards.map(({ disk }) => disk) : [stats.disk]);
    };
    const before = await whereKnown(folders.users.map(measure));
    // Every cache gives up the same fraction of what it holds. The extra byte avoids a division by zero when all are
    // empty.
    const weights = before.map((held) => (held ? held.usedBytes + 1 : 0));
    const totalWeight = weights.reduce((total, weight) => total + weight);
    const result = { blocks: 0, bytes: 0 };
    const left = [];
    for (const [at, user] of folders.users.entries()) {
      if (!before[at]) continue;
      const toBytes = Math.floor(to * ((weights[at] as number) / totalWeight));
      const pruned = await user.prune({ toBytes, unusedFor, shard, signal });
      result.blocks += pruned.blocks;
      result.bytes += pruned.bytes;
      left.push(await measure(user));
    }
    const { blocks, usedBytes } = total(left);
    terminal.result(flags, result, [
      `Pruned ${plural(result.blocks, 'block')} (${formatSize(result.bytes)}) and left ${blocks} (${formatSize(usedBytes)})`,
    ]);
  });
}

function total(parts: ReadonlyArray<{ blocks: number; usedBytes: number }>): {
  blocks: number;
  usedBytes: number;
} {
  return {
    blocks: parts.reduce((sum, { blocks }) => sum + blocks, 0),
    usedBytes: parts.reduce((sum, { usedBytes }) => sum + usedBytes, 0),
  };
}
