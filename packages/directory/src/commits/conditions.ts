import { type Abortable, FileExistsError, RemoteProtocolError, UnsafeRemoteError } from '@tierdir/base';
import type { ObjectInfo, RemoteStore } from '@tierdir/remote';
import { PROBE } from './layout.js';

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

/** Why the store cannot keep two writers apart, if it cannot. One request, or two the first time ever. */
export async function probeConditions(
  store: RemoteStore,
  options: Abortable,
): Promise<UnsafeRemoteError | undefined> {
  const unsafe = (verb: string, cause?: unknown): UnsafeRemoteError =>
    new UnsafeRemoteError(
      `${store.location} ${verb} conditional writes, so it cannot keep two writers apart. If there is only ever one, set allowUnsafeRemote`,
      { cause },
    );
  const writes = (): Promise<unknown> => putIfAbsent(store, PROBE, new Uint8Array(), options);
  try {
    return (await writes()) && (await writes()) ? unsafe('ignores') : undefined;
  } catch (error) {
    if (!(error instanceof RemoteProtocolError || error instanceof UnsafeRemoteError)) throw error;
    // If this fails too, the condition was not the trouble.
    await store.put(PROBE, new Uint8Array(), { signal: options.signal });
    return unsafe('rejects', error);
  }
}
