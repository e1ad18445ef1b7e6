import { Readable } from 'node:stream';
import { KiB, onAbort } from '@tierdir/base';
import type { ByteRange } from '@tierdir/cache';
import type { IndexInput } from './index-input.js';

const CHUNK_BYTES = 256 * KiB;

/** Streams a range that the caller has checked. Destroying the stream abandons its read. */
export function streamRange(input: IndexInput, range: ByteRange, signal: AbortSignal | undefined): Readable {
  const end = range.offset + range.length;
  const destroyed = new AbortController();
  let position = range.offset;

  const stream = new Readable({
    read(): void {
      if (position === end) {
        stream.push(null);
        return;
      }
      const chunk = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
      input.readInto(chunk, position, { signal: destroyed.signal }).then(
        () => {
          position += chunk.length;
          stream.push(chunk);
        },
        (error: Error) => stream.destroy(error),
      );
    },
    destroy(error, done): void {
      stopListening();
      destroyed.abort();
      done(error);
    },
  });

  // Readable's own `signal` option would hide the reason inside an AbortError.
  const stopListening = onAbort(signal, (reason) => stream.destroy(reason as Error));
  if (signal?.aborted) stream.destroy(signal.reason);
  return stream;
}
