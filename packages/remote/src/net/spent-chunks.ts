import { freeBuffer } from '@tierdir/base';

/** Buffers that hold one chunk from our own sockets, and nothing else. */
const freeable = new WeakSet<ArrayBufferLike>();

export function markFreeable(chunk: Uint8Array): void {
  if (chunk.length === chunk.buffer.byteLength) freeable.add(chunk.buffer);
}

/**
 * Frees each downloaded chunk once the reader has moved on to another. Left to the garbage collector, they
 * cause a full collection for every 50 MB or so. The reader must be done with a piece when it asks for the
 * next, and no user's code may have seen the chunks: see `isPlainS3Store`.
 *
 * @param pieces the chunks of one read or parts of them, in order
 */
export async function* freeingSpentChunks(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let current: ArrayBufferLike | undefined;
  for await (const piece of pieces) {
    if (piece.buffer !== current) free(current);
    current = piece.buffer;
    yield piece;
  }
  free(current);
}

function free(buffer: ArrayBufferLike | undefined): void {
  if (buffer && freeable.delete(buffer)) freeBuffer(buffer as ArrayBuffer);
}
