// The `tierdir` command. main.ts handles signals and the exit status, and this file lists the commands. Each file in
// commands/ declares its flags, calls the library and prints through `Terminal`. The other files hold what several
// commands share: flags, opening a cache or a shard, and formatting.
import { existsSync, readFileSync } from 'node:fs';
import { Command } from 'commander';
import { addCat } from './commands/cat.js';
import { addCommit } from './commands/commit.js';
import { addCopy } from './commands/copy.js';
import { addDelete } from './commands/delete.js';
import { addGc } from './commands/gc.js';
import { addLs } from './commands/ls.js';
import { addMount } from './commands/mount.js';
import { addPrune } from './commands/prune.js';
import { addPull } from './commands/pull.js';
import { addPush } from './commands/push.js';
import { addRestore } from './commands/restore.js';
import { addScrub } from './commands/scrub.js';
import { addServe } from './commands/serve.js';
import { addStats } from './commands/stats.js';
import { addVerify } from './commands/verify.js';
import { addWarm } from './commands/warm.js';
import type { Context } from './context.js';

const FOOTER = `
A <remote> is a folder, or one of these, with its cloud's usual settings:
  s3://bucket/prefix     AWS_REGION, AWS_ENDPOINT_URL, AWS_PROFILE, ...
  gs://bucket/prefix     GOOGLE_APPLICATION_CREDENTIALS
  az://container/prefix  AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING
  https://host/path      read-only; a token goes in the query or TIERDIR_HEADER

Examples:
  tierdir push ./index s3://bucket/books/0
  tierdir ls -l s3://bucket/books/0
  tierdir serve s3://bucket/books/0 --cache-dir ./cache --cache-size 50GiB`;

/** Each command imports its part of the library only when it runs, so that help and typos are answered immediately. */
export function buildProgram(context: Context): Command {
  const program = new Command('tierdir')
    .description('Keep search-index shards in object storage or a folder, and read them through a cache.')
    .version(packageVersion())
    .addHelpText('after', FOOTER)
    .configureOutput({
      outputError: (message) =>
        context.terminal.warn(
          message
            .replace(/^error: /, '')
            .trim()
            .replaceAll('\n', ' '),
        ),
    })
    .exitOverride();
  for (const [heading, commands] of [
    ['Read a shard:', [addLs, addCat, addPull, addVerify, addMount, addServe]],
    ['Change a shard:', [addPush, addCommit, addRestore, addCopy, addGc, addDelete]],
    ['Look after a cache:', [addWarm, addStats, addPrune, addScrub]],
  ] as const) {
    program.commandsGroup(heading);
    for (const add of commands) add(program, context);
  }
  for (const command of program.commands) context.remotes.addFlagsTo(command);
  return program;
}

/** The package's root lies at one depth above this file in the repository, and at another once installed. */
function packageVersion(): string {
  const manifests = ['../../package.json', '../../../package.json'].map(
    (path) => new URL(path, import.meta.url),
  );
  const manifest = manifests.find((url) => existsSync(url));
  return manifest ? JSON.parse(readFileSync(manifest, 'utf8')).version : 'unknown';
}
