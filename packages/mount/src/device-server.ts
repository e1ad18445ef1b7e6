import { deferred } from '@tierdir/base';
import { type FileTree, positionsOf, type ShardPosition, scratchMatcher } from '@tierdir/directory';
import type { FuseDevice } from '@tierdir/native';
import { MountError } from './errors.js';
import { FileSystem, MAX_ENTRY_TTL_MS, READ_AHEAD_BYTES, type SavedFileSystem } from './file-system.js';
import type { KernelMount } from './mount-point.js';
import { isBeingEnded, isBeingKilled } from './pending-signals.js';
import { Session } from './session.js';
import type { WritableFileSystem } from './writable-file-system.js';

export const DEFAULT_TIMEOUT_MS = 60_000;

export interface MountSettings {
  readonly timeoutMs: number;
  readonly onError: (error: unknown) => void;
  /** Answers for the tree's shard, if that is a writer. The server closes it. */
  readonly writable?: WritableFileSystem | undefined;
  /** For a read-only mount: if given, lock files and what matches these globs can be made. */
  readonly scratch?: readonly string[] | undefined;
}

/** All that another process needs to go on answering. It is plain JSON, and part of the protocol in handover.ts. */
export interface SavedMount {
  readonly fileSystem: SavedFileSystem;
  /** The kernel's messages that were read and not answered, in base64. */
  readonly unanswered: readonly string[];
  readonly positions: readonly ShardPosition[];
}

/** What a server uses of a mount. Tests give it a stand-in for the kernel. */
export interface ServedMount extends Pick<KernelMount, 'path' | 'unmount' | 'leave'> {
  readonly device: Pick<FuseDevice, 'listen' | 'stopListening' | 'send' | 'close'>;
}

/** Answers the requests of one mount from a tree, from `resume` until it is paused or unmounted. */
export class DeviceServer implements AsyncDisposable {
  readonly #tree: FileTree;
  readonly #mount: ServedMount;
  readonly #settings: MountSettings;
  readonly #fileSystem: FileSystem | WritableFileSystem;
  readonly #closed = deferred<void>();
  #session: Session | undefined;
  #unanswered: Buffer[];
  #closing: Promise<void> | undefined;

  constructor(tree: FileTree, mount: ServedMount, settings: MountSettings, saved?: SavedMount) {
    this.#tree = tree;
    this.#mount = mount;
    this.#settings = settings;
    const { writable, scratch } = settings;
    this.#fileSystem =
      writable ?? new FileSystem(tree, mount.path, saved?.fileSystem, scratch && scratchMatcher(scratch));
    tree.expectReadAround(READ_AHEAD_BYTES / 2);
    this.#unanswered = saved?.unanswered.map((text) => Buffer.from(text, 'base64')) ?? [];
  }

  /** Resolves once this process has stopped answering for good. */
  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  resume(): void {
    if (this.#closing || this.#session) return;
    const { device, unmount } = this.#mount;
    const { timeoutMs, onError } = this.#settings;
    const session = new Session({
      handler: this.#fileSystem,
      send: (reply) => device.send(reply),
      clock: this.#tree.clock,
      timeoutMs,
      isBeingEnded,
      isBeingKilled,
      onError,
    });
    this.#session = session;
    device.listen({
      onMessage: (message) => session.receive(message),
      onEnd: (error) => {
        if (error) onError(error);
        // After an unmount the folder may be someone else's already.
        this.#shutDown(error && unmount).catch(onError);
      },
    });
    for (const message of this.#unanswered.splice(0)) session.receive(message);
  }

  /** Requests wait from now on, also those that had begun, until this server or one made from the result resumes. */
  async pause(): Promise<SavedMount> {
    if (!(this.#fileSystem instanceof FileSystem))
      throw new MountError('a writable mount cannot be taken over');
    const session = this.#session;
    this.#session = undefined;
    this.#mount.device.stopListening();
    this.#unanswered.push(...((await session?.close()) ?? []));
    return {
      fileSystem: this.#fileSystem.save(),
      unanswered: this.#unanswered.map((message) => message.toString('base64')),
      positions: positionsOf(this.#tree, MAX_ENTRY_TTL_MS),
    };
  }

  /** Ends without unmounting, for a mount that another process answers now. */
  leave(): Promise<void> {
    return this.#shutDown();
  }

  close(): Promise<void> {
    return this.#shutDown(this.#mount.unmount);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #shutDown(unmountFirst?: () => Promise<void>): Promise<void> {
    this.#closing ??= (async () => {
      try {
        await unmountFirst?.();
      } finally {
        this.#mount.leave();
        this.#mount.device.close();
        await this.#session?.close();
        await this.#fileSystem.close();
        this.#closed.resolve();
      }
    })();
    return this.#closing;
  }
}
