import type { Hash } from 'node:crypto';
import { type Abortable, MiB, Semaphore } from '@tierdir/base';
import type { UploadSource } from '../remote-store.js';

export const PART_BYTES = 8 * MiB;
export const CONCURRENT_PARTS = 8;
/** An upload is begun anew at most this often, if the server drops its parts. */
export const MAX_UPLOAD_ROUNDS = 3;
const SMALL_BYTES = MiB;

/**
 * A body is held in memory while it is sent, so these bound the memory of all the process's uploads.
 * Small ones have their own queue, so that a manifest does not wait behind large files.
 */
const largeBodies = new Semaphore(CONCURRENT_PARTS);
const smallBodies = new Semaphore(32);
const oversizeBodies = new Semaphore(1);

interface BodyOptions extends Abortable {
  readonly offset: number;
  readonly length: number;
  /** Fed chunk by chunk, so that it does not block the event loop. */
  readonly hash: Hash | undefined;
}

/** Holds a range of the source in memory while `send` runs. */
export function withBody<T>(
  source: UploadSource,
  { offset, length, hash, signal }: BodyOptions,
  send: (body: Buffer) => Promise<T>,
): Promise<T> {
  const isOversize = length > PART_BYTES && length === source.length;
  const queue = isOversize ? oversizeBodies : length > SMALL_BYTES ? largeBodies : smallBodies;
  return queue.run(async () => {
    const body = Buffer.allocUnsafe(length);
    let filled = 0;
    for await (const chunk of source.read(offset, length)) {
      signal?.throwIfAborted();
      body.set(chunk, filled);
      hash?.update(chunk);
      filled += chunk.length;
    }
    return send(body);
  }, signal);
}
