// What `tierdir mount --local-dir` adds to the life of a mount: it logs the commits, and says what is left when it ends.

import { messageOf, repeat, systemClock } from '@tierdir/base';
import type { CompositeDirectory } from '@tierdir/directory';
import { isStaged, WritableFileSystem, WritableFolder } from '@tierdir/mount/writing';
import type { Context } from '../context.js';
import { plural } from '../text.js';
import type { MountFlags } from './mount-service.js';

const CHECK_MS = 1000;

interface Writing extends AsyncDisposable {
  fileSystemAt(path: string, onError: (error: unknown) => void): WritableFileSystem;
}

/** Dispose of it after the unmount. It then waits for the staged commits, which a second Ctrl-C cuts short. */
export async function startWriting(
  shard: CompositeDirectory,
  { commitOn, scratch, localDir }: MountFlags,
  { terminal, signal }: Context,
): Promise<Writing> {
  const folder = await WritableFolder.open(shard, {
    commitOn,
    scratch,
    onCommit(commit) {
      const [event, verb] = isStaged(shard, commit)
        ? (['staged', 'Staged'] as const)
        : (['commit', 'Published'] as const);
      const message = `${verb} commit ${commit.number} of ${shard.name}`;
      terminal.log({ level: 'info', event, message, commit: commit.number, shard: shard.name });
    },
  });
  await folder.finishPublishing({ signal });
  let lastFailure: string | undefined;
  const stopChecking = repeat(systemClock, CHECK_MS, async () => {
    const { error } = shard.shard.writer?.status() ?? {};
    const failure = error === undefined ? undefined : messageOf(error);
    if (failure !== undefined && failure !== lastFailure) {
      const message = `Cannot upload the staged commits: ${failure}`;
      terminal.log({ level: 'warn', event: 'upload-failed', message, shard: shard.name });
    }
    lastFailure = failure;
  });
  async function stop(): Promise<void> {
    stopChecking();
    const changes = folder.uncommitted().length;
    if (changes > 0)
      terminal.print([`${localDir} keeps ${plural(changes, 'uncommitted change')} for the next mount`]);
    const { stagedCommits } = shard.status();
    if (stagedCommits === 0) return;
    terminal.print([`Uploading ${plural(stagedCommits, 'staged commit')}`]);
    await shard.flush().catch((cause) => {
      throw new Error(`The staged commits stay in ${localDir}: ${messageOf(cause)}`, { cause });
    });
  }
  return {
    fileSystemAt: (path, onError) => new WritableFileSystem(folder, path, onError),
    [Symbol.asyncDispose]: stop,
  };
}
