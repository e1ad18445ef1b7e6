import { isAbsolute } from 'node:path';
import { InvalidArgumentError } from '@tierdir/base';
import type { RemoteStore } from '@tierdir/remote';
import { GuardedStore, openStore } from '@tierdir/remote';
import { contains } from './local/paths.js';
import { withShardContext } from './shard/calls.js';

/** A URL such as `s3://bucket/prefix`, a folder's path, or a store. A store stays the caller's to close. */
export type Remote = string | RemoteStore;

/** Disposing it closes the store only if we opened it. */
export interface OpenedRemote extends AsyncDisposable {
  readonly store: RemoteStore;
}

export function isRemote(value: unknown): value is Remote {
  if (typeof value === 'string') return value !== '';
  const store = value as Partial<RemoteStore> | null | undefined;
  return (
    typeof store?.list === 'function' && typeof store.read === 'function' && typeof store.id === 'string'
  );
}

export function openRemote(remote: Remote): OpenedRemote {
  if (!isRemote(remote)) {
    throw new InvalidArgumentError(
      "The remote must be a URL such as s3://bucket/prefix, a folder's path or a RemoteStore",
    );
  }
  const store = typeof remote === 'string' ? openStore(remote) : new GuardedStore(remote);
  return { store, [Symbol.asyncDispose]: () => store.close() };
}

/** If a folder overlapped its remote, removing an uploaded local copy could remove the object itself. */
export async function checkApart(folder: string, role: string, { location }: RemoteStore): Promise<void> {
  if (isAbsolute(location) && ((await contains(folder, location)) || (await contains(location, folder)))) {
    throw new InvalidArgumentError(
      `${role} (${folder}) and the remote (${location}) must not contain each other`,
    );
  }
}

/** Runs a job on a remote, which its errors then name as the shard. */
export async function withRemote<T>(remote: Remote, job: (store: RemoteStore) => Promise<T>): Promise<T> {
  await using opened = openRemote(remote);
  try {
    return await job(opened.store);
  } catch (error) {
    throw withShardContext(error, opened.store.location);
  }
}
