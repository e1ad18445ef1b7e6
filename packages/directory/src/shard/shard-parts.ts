import type { Clock } from '@tierdir/base';
import type { FileCache, ShardCacheOptions } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { CommitLog } from '../commits/commit-log.js';
import type { LocalFolder } from '../local/local-folder.js';
import { Connection } from './connection.js';
import { FileTable } from './file-table.js';
import { Follower } from './follower.js';
import { Recorder } from './recorder.js';
import { RemoteFiles } from './remote-files.js';
import { RemoteView } from './remote-view.js';
import { Revalidator } from './revalidator.js';
import type { FileHome } from './shard-file.js';
import { Workspace } from './workspace.js';

export interface PartsOptions {
  readonly name: string;
  readonly cache: FileCache;
  readonly cacheOptions: ShardCacheOptions;
  readonly store: RemoteStore;
  readonly folder: LocalFolder | undefined;
  readonly revalidateMs: number;
  readonly closed: AbortSignal;
}

/** What an open shard is made of, wired together. */
export class ShardParts {
  readonly name: string;
  readonly clock: Clock;
  readonly closed: AbortSignal;
  readonly store: RemoteStore;
  readonly home: FileHome;
  readonly log: CommitLog;
  readonly connection: Connection;
  readonly view: RemoteView;
  readonly remoteFiles: RemoteFiles;
  readonly table = new FileTable();
  readonly recorder = new Recorder(this.table);
  /** Only a writer has one. */
  readonly workspace: Workspace | undefined;
  readonly follower: Follower;
  readonly revalidator: Revalidator;

  constructor({ name, cache, cacheOptions, store, folder, revalidateMs, closed }: PartsOptions) {
    this.name = name;
    this.clock = cache.clock;
    this.closed = closed;
    this.store = store;
    this.home = { cache: cache.attach(name, cacheOptions), localSources: new Set() };
    this.log = new CommitLog(store);
    this.connection = new Connection(this.clock, (options) => this.log.newest(options), closed);
    this.view = new RemoteView(this.log, this.connection, this.home.cache);
    this.remoteFiles = new RemoteFiles(store, this.connection, this.home);
    this.workspace = folder && new Workspace(folder, this.table, this.home);
    this.follower = new Follower(this);
    this.revalidator = new Revalidator(this, revalidateMs);
  }

  /** Closes the inputs and lets go of the files. Their blocks stay cached. */
  close(): void {
    for (const source of this.home.localSources) source.close();
    for (const file of this.table.files.values()) file.releaseLocal();
    this.home.cache.close();
  }
}
