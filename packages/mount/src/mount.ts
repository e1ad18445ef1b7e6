// A shard as a folder. tierdir speaks the kernel's FUSE protocol itself, so no library is needed to install it.
// A request goes down through:
//
//   FuseDevice     reads it from /dev/fuse, on the event loop (in @tierdir/native)
//   DeviceServer   wires the parts below to the device, and pauses and ends them
//   Session        gives it exactly one reply, within a time limit, and handles interrupts
//   FileSystem     answers it, with protocol.ts for the bytes and a NodeTable and OpenFiles for what the kernel holds
//   FileTree       shows the shard's names as folders, and follows commits (in @tierdir/directory)
//
// For a writer, `WritableFileSystem` and `WritableFolder` take the place of the last two.
// mount-point.ts and fusermount.ts deal with the folder. handover.ts says how another process takes a mount over.

import { type Abortable, type Duration, InvalidOptionError, messageOf } from '@tierdir/base';
import { callback, check, flag, lazySection, period, satisfying, unchecked } from '@tierdir/base/options';
import { CompositeDirectory, type FileTree, isFileTree, openTree } from '@tierdir/directory';
import { invalidArgument } from '@tierdir/directory/io';
import { DEFAULT_TIMEOUT_MS, DeviceServer, type MountSettings, type ServedMount } from './device-server.js';
import { checkFuse } from './fusermount.js';
import { mountOn } from './mount-point.js';

export interface MountOptions extends Abortable {
  /**
   * How often the mount refreshes the shard, or `'never'`. The kernel caches names in between, so nothing else may
   * refresh it. Without this option the kernel asks about each name each time, and any refresh shows immediately.
   */
  readonly refresh?: Duration | undefined;
  /** Lets other users use the folder. An ordinary user needs `user_allow_other` in /etc/fuse.conf for it. */
  readonly allowOther?: boolean | undefined;
  /** For a writer: globs. A rename to such a name commits, as one to `segments_N` or `meta.json` does. */
  readonly commitOn?: readonly string[] | undefined;
  /** Globs of files that are never committed, beside lock files. On a read-only mount, it allows both kinds. */
  readonly scratch?: readonly string[] | undefined;
  /** A read that has waited this long fails with `EIO`. Default: 1 minute. */
  readonly timeout?: Duration | undefined;
  /** Is told the cause of each `EIO`, and why a refresh failed or a change was refused. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface Mount extends AsyncDisposable {
  /** The real path of the folder. */
  readonly folder: string;
  /** Resolves once the folder is unmounted, by `close` or by someone else. */
  readonly closed: Promise<void>;
  /** Unmounts. Files that are still open then fail whatever the kernel has not cached. The shard stays open. */
  close(): Promise<void>;
}

const globs = satisfying<readonly string[]>(
  (list) => Array.isArray(list) && list.every((glob) => typeof glob === 'string' && glob !== ''),
  'a list of globs',
);

const mountShardOptions = lazySection(() => ({
  refresh: period.optional(),
  commitOn: globs.optional(),
  scratch: globs.optional(),
  allowOther: flag.default(false),
  timeout: period.default(DEFAULT_TIMEOUT_MS),
  onError: callback<(error: unknown) => void>().optional(),
  signal: unchecked<AbortSignal>(),
}));

/** `MountOptions` once checked. */
interface Settings extends MountSettings {
  readonly refreshMs: number | undefined;
}

/**
 * Mounts a shard on an empty folder, which is created if it is missing. A shard with a `localDir` can be written there,
 * and until the unmount only there. Use the folder from other processes: this one answers on its event loop, so it
 * would wait for itself. The signal aborts the start.
 * @throws MountError, InvalidArgumentError, InvalidOptionError
 */
export async function mountShard(
  shard: CompositeDirectory | FileTree,
  folder: string,
  options: MountOptions = {},
): Promise<Mount> {
  const { refresh, commitOn, scratch, allowOther, timeout, onError, signal } = check(
    mountShardOptions,
    options,
  );
  const isTree = isFileTree(shard);
  if (isTree && refresh !== undefined)
    throw new InvalidOptionError('A tree of shards refreshes itself: give refresh when you open it');
  if (!isTree && !(shard instanceof CompositeDirectory))
    throw invalidArgument('shard', 'a CompositeDirectory', shard, {});
  const writer = isTree || shard.status().readOnly ? undefined : shard;
  if (writer && refresh !== undefined)
    throw new InvalidOptionError('A writer must not follow the commits of another, so it takes no refresh');
  if (!writer && commitOn !== undefined)
    throw new InvalidOptionError('commitOn needs a shard with a localDir');
  if (typeof folder !== 'string' || folder === '' || folder.includes('\0'))
    throw invalidArgument('folder', 'a path', folder, {});
  const settings: Settings = {
    scratch,
    refreshMs: writer ? Infinity : refresh,
    timeoutMs: timeout,
    onError(error) {
      try {
        onError?.(error);
      } catch (thrown) {
        process.emitWarning(messageOf(thrown));
      }
    },
  };

  await checkFuse();
  const writing = writer && (await import('./writing.js'));
  const opened = writer && (await writing?.WritableFolder.open(writer, { commitOn, scratch }));
  const isWritable = Boolean(writer ?? scratch);
  const mountOptions = { remote: shard.location, localDir: writer?.shard.localDir, allowOther, isWritable };
  let mount: Mount;
  try {
    await opened?.finishPublishing({ signal });
    const kernelMount = await mountOn(folder, { ...mountOptions, signal });
    const writable =
      writing && opened && new writing.WritableFileSystem(opened, kernelMount.path, settings.onError);
    mount = serveDevice(shard, kernelMount, { ...settings, writable });
  } catch (error) {
    await opened?.[Symbol.asyncDispose]();
    throw error;
  }
  if (signal?.aborted) await mount.close().then(() => signal.throwIfAborted());
  return mount;
}

/** Answers a mount's requests until it is unmounted. Tests give it a stand-in for the kernel. */
export function serveDevice(
  shard: CompositeDirectory | FileTree,
  mount: ServedMount,
  settings: Settings,
): Mount {
  const opened = openTree(shard, { refreshMs: settings.refreshMs });
  const stopListening = opened.tree.onEvent(
    (event) => event.type === 'error' && settings.onError(event.error),
  );
  const server = new DeviceServer(opened.tree, mount, settings);
  server.resume();
  const closed = server.closed.then(async () => {
    stopListening();
    await opened[Symbol.asyncDispose]();
  });
  const close = (): Promise<void> => server.close().finally(() => closed);
  return { folder: mount.path, closed, close, [Symbol.asyncDispose]: close };
}
