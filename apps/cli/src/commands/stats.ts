import { formatSize } from '@tierdir/base';
import { type Command, Option } from 'commander';
import type { Context } from '../context.js';
import { type JsonFlag, jsonOption } from '../flags.js';
import { type FolderFlags, openCacheAsItIs, withFolderFlags } from '../open-cache.js';
import { displayName, table } from '../text.js';

interface Flags extends FolderFlags, JsonFlag {
  readonly prometheus?: boolean;
}

export function addStats(program: Command, context: Context): void {
  const { terminal } = context;
  const command = program
    .command('stats')
    .description('show what the cache folders hold')
    .addOption(jsonOption())
    .addOption(new Option('--prometheus', "print Prometheus's text format").conflicts('json'));
  withFolderFlags(command).action(async (flags: Flags) => {
    const { toPrometheus } = await import('@tierdir/cache');
    await using cache = await openCacheAsItIs(flags, context);
    const stats = cache.stats();
    if (flags.prometheus) return terminal.print(toPrometheus(stats).trimEnd().split('\n'));
    const { drives, blocks, usedBytes } = stats.disk;
    const rows = drives.map((drive) => [drive.blocks, formatSize(drive.usedBytes), displayName(drive.path)]);
    if (drives.length !== 1) rows.push([blocks, formatSize(usedBytes), 'total']);
    terminal.result(flags, stats, table([['BLOCKS', 'USED', 'FOLDER'], ...rows]));
  });
}
