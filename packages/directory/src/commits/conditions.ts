import {
  type Abortable,
  AccessDeniedError,
  FileExistsError,
  KiB,
  RemoteProtocolError,
  RemoteUnavailableError,
  UnsafeRemoteError,
} from '@tierdir/base';
import type { ObjectInfo, RemoteStore, RequestOptions } from '@tierdir/remote';
import { randomId } from '../names.js';
import { PROBE, raceKey } from './layout.js';
import { withoutRetries } from './objects.js';

const RACERS = 4;
/**
 * The size of the writes in each round. The first round opens the connections. The second has bodies, because a
 * server can finish one empty write before the next arrives, and then the writes do not overlap.
 */
const RACE_BYTES = [0, 256 * KiB];
/** A store that takes single writes, but rejects all simultaneous ones this many times, is safe. */
const MAX_RACES = 3;

/** `undefined` if the key was taken, perhaps by this very write if its reply was lost. */
export async function putIfAbsent(
  store: RemoteStore,
  key: string,
  bytes: Uint8Array,
  { signal }: Abortable,
): Promise<ObjectInfo | undefined> {
  try {
    return await store.put(key, bytes, { ifAbsent: true, signal });
  } catch (error) {
    if (error instanceof FileExistsError) return undefined;
    throw error;
  }
}

/**
 * Writes an object that only speeds readers up, such as the hot list. Where a bucket's policy allows new objects
 * but no overwriting, the old one is deleted first.
 */
export async function putHint(
  store: RemoteStore,
  key: string,
  bytes: Uint8Array,
  { signal, onRetry }: RequestOptions,
): Promise<void> {
  try {
    await store.put(key, bytes, { signal, onRetry });
  } catch (error) {
    if (!(error instanceof AccessDeniedError && error.cause instanceof FileExistsError)) throw error;
    await store.delete(key, { signal });
    await store.put(key, bytes, { signal });
  }
}

/** Why the store cannot keep two writers apart, if it cannot. */
export async function probeConditions(
  store: RemoteStore,
  options: Abortable,
): Promise<UnsafeRemoteError | undefined> {
  const unsafe = (verb: string, cause?: unknown): UnsafeRemoteError =>
    new UnsafeRemoteError(
      `${store.location} ${verb} conditional writes, so it cannot keep two writers apart. If there is only ever one, set allowUnsafeRemote (--allow-unsafe-remote)`,
      { cause },
    );
  const writes = (): Promise<unknown> => putIfAbsent(store, PROBE, new Uint8Array(), options);
  try {
    if ((await writes()) && (await writes())) return unsafe('ignores');
  } catch (error) {
    if (!(error instanceof RemoteProtocolError || error instanceof UnsafeRemoteError)) throw error;
    // If this fails too, the condition was not the cause.
    await store.put(PROBE, new Uint8Array(), { signal: options.signal });
    return unsafe('rejects', error);
  }
  for (const length of RACE_BYTES) {
    if ((await countWinners(store, new Uint8Array(length), options)) > 1)
      return unsafe('accepts several simultaneous');
  }
  return undefined;
}

/** Races writes of one new key. Some servers check the condition before they write, with no lock between. */
async function countWinners(store: RemoteStore, bytes: Uint8Array, options: Abortable): Promise<number> {
  for (let race = 1; ; race++) {
    const results = await withNewKey(store, options, (key) => {
      // Servers also reject the losing writes with 409 or 429, and a retry would no longer be in the race.
      const write = (): Promise<unknown> =>
        withoutRetries(options, (once) => store.put(key, bytes, { ...once, ifAbsent: true }));
      return Promise.allSettled(Array.from({ length: RACERS }, write));
    });
    const failures = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
    const winners = RACERS - failures.length;
    const isOutage = winners === 0 && failures.some((failure) => failure instanceof RemoteUnavailableError);
    if (!isOutage || race === MAX_RACES) return winners;
    // A race without a winner shows nothing. One write with retries waits until the store works again.
    await withNewKey(store, options, (key) => putIfAbsent(store, key, new Uint8Array(), options));
  }
}

async function withNewKey<T>(
  store: RemoteStore,
  options: Abortable,
  write: (key: string) => Promise<T>,
): Promise<T> {
  const key = raceKey(randomId());
  const result = await write(key);
  // A writer need not be allowed to delete. `gc` removes what is left.
  await withoutRetries(options, (once) => store.delete(key, once)).catch(() => {});
  options.signal?.throwIfAborted();
  return result;
}
