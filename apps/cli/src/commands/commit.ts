import type { Command } from 'commander';
import type { Context } from '../context.js';
import { type DataFlag, dataOption, type JsonFlag, jsonOption } from '../flags.js';
import { nameLines } from '../text.js';

export function addCommit(program: Command, { terminal }: Context): void {
  program
    .command('commit')
    .description('commit what has been written to a mount')
    .argument('<folder>', 'a shard that is mounted with --local-dir, or a folder in it')
    .addOption(dataOption())
    .addOption(jsonOption())
    .action(async (folder: string, flags: DataFlag & JsonFlag) => {
      const { commitMount } = await import('@tierdir/mount/writing');
      const result = await commitMount(folder, { data: flags.data });
      terminal.result(flags, result, [
        `Commit ${result.commit.number} is ${result.staged ? 'staged' : 'in the remote'}`,
        ...nameLines({ 'left out': result.leftOut }),
      ]);
    });
}
