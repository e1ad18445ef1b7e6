import { InvalidOptionError } from '@tierdir/base';
import type { Command } from 'commander';
import { type Context, watched } from '../context.js';
import { type JsonFlag, jsonOption, listOption, remoteArgument } from '../flags.js';
import { displayName, filesAndSize } from '../text.js';

interface Flags extends JsonFlag {
  readonly data?: string[];
  readonly allowUnsafeRemote?: boolean;
}

export function addPush(program: Command, context: Context): void {
  const { terminal } = context;
  program
    .command('push')
    .description("commit a folder's files, uploading only what changed")
    .argument('<folder>', 'the files that the shard will hold, at any depth')
    .addArgument(remoteArgument())
    .addOption(listOption('--data <key=value>', 'store this with the commit; may be repeated'))
    .option('--allow-unsafe-remote', 'write even to a store that cannot keep two writers apart')
    .addOption(jsonOption())
    .action(async (folder: string, remote: string, flags: Flags) => {
      const { push } = await import('@tierdir/directory');
      const result = await push(folder, remote, {
        data: flags.data && Object.fromEntries(flags.data.map(parsePair)),
        allowUnsafeRemote: flags.allowUnsafeRemote,
        ...watched(context, 'Pushing'),
      });
      const { commit, files, bytes, uploadedFiles, uploadedBytes, skipped } = result;
      for (const name of skipped) terminal.warn(`Skipped ${displayName(name)}, which is not a file to push`);
      terminal.result(flags, result, [
        `Commit ${commit.number} holds ${filesAndSize(files, bytes)}; uploaded ${filesAndSize(uploadedFiles, uploadedBytes)}`,
      ]);
    });
}

function parsePair(text: string): [key: string, value: string] {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidOptionError(`--data must be key=value, not ${JSON.stringify(text)}`);
  return [text.slice(0, at), text.slice(at + 1)];
}
