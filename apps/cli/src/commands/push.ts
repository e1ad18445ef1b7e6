import type { PushResult } from '@tierdir/directory';
import type { Command } from 'commander';
import { type Context, progressOptions, warningOptions } from '../context.js';
import {
  type DataFlag,
  dataOption,
  type JsonFlag,
  jsonOption,
  listOption,
  remoteArgument,
  type UnsafeFlag,
  unsafeOption,
} from '../flags.js';
import { changeLines, filesAndSize, repairLines } from '../text.js';

interface Flags extends DataFlag, JsonFlag, UnsafeFlag {
  readonly dryRun?: boolean;
  readonly ifChanged?: boolean;
  readonly exclude?: string[];
  readonly repair?: boolean;
}

export function addPush(program: Command, context: Context): void {
  const { terminal } = context;
  program
    .command('push')
    .description('commit a folder or a file, uploading only what changed')
    .argument('<folder>', 'all the files that the shard will hold, at any depth; or a single file')
    .addArgument(remoteArgument())
    .addOption(dataOption())
    .option('-n, --dry-run', 'change nothing, and report what the commit would hold')
    .option('--if-changed', 'make no commit if the newest has the same files and data')
    .addOption(listOption('--exclude <glob>', 'leave out what matches, as in a .gitignore; may be repeated'))
    .option('--repair', "check the remote's copy of each file, and upload it again if it is damaged")
    .addOption(unsafeOption())
    .addOption(jsonOption())
    .action(async (folder: string, remote: string, flags: Flags) => {
      const { push } = await import('@tierdir/directory');
      const result = await push(folder, await context.remotes.open(remote), {
        data: flags.data,
        allowUnsafeRemote: flags.allowUnsafeRemote,
        dryRun: flags.dryRun,
        ifChanged: flags.ifChanged,
        exclude: flags.exclude,
        repair: flags.repair,
        ...progressOptions(context, 'Pushing'),
        ...warningOptions(context),
      });
      terminal.result(flags, result, [...describe(result, flags), ...repairLines(result, flags)]);
    });
}

function describe(result: PushResult, { dryRun, ifChanged }: Flags): string[] {
  const { number } = result.commit;
  const held = filesAndSize(result.files, result.bytes);
  if (ifChanged && result.unchanged && !result.published)
    return [`Nothing has changed; commit ${number} holds ${held}`];
  const uploaded = filesAndSize(result.uploadedFiles, result.uploadedBytes);
  return [
    dryRun
      ? `Commit ${number} would hold ${held}; would upload ${uploaded}`
      : `Commit ${number} holds ${held}; uploaded ${uploaded}`,
    ...changeLines(result),
  ];
}
