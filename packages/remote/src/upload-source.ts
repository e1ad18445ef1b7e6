import { abortable, InvalidArgumentError, MiB } from '@tierdir/base';
import { isCount } from './arguments.js';
import type { UploadSource } from './remote-store.js';

/** What `put` was given, as a source that yields exactly the bytes asked for, and stops on `signal`. */
export function exactSource(
  key: string,
  given: Uint8Array | UploadSource,
  signal: AbortSignal | undefined,
): UploadSource {
  const source = given instanceof Uint8Array ? memorySource(given) : given;
  if (typeof source?.read !== 'function' || !isCount(source.length)) {
    throw new InvalidArgumentError(
      'An upload needs a Uint8Array, or a source with a length and a read method',
      {
        file: key,
      },
    );
  }
  return {
    length: source.length,
    async *read(offset, length) {
      let givenBytes = 0;
      // An empty range is not asked for: a file stream cannot express one.
      for await (const chunk of length === 0 ? [] : untilAborted(source.read(offset, length), signal)) {
        givenBytes += chunk.length;
        if (givenBytes > length) break;
        yield chunk;
      }
      if (givenBytes === length) return;
      throw new InvalidArgumentError(
        `The upload's source gave ${givenBytes} bytes at ${offset} when asked for ${length}`,
        { file: key },
      );
    },
  };
}

function memorySource(bytes: Uint8Array): UploadSource {
  return {
    length: bytes.length,
    async *read(offset, length) {
      const end = offset + length;
      for (let at = offset; at < end; at += MiB) yield bytes.subarray(at, Math.min(at + MiB, end));
    },
  };
}

async function* untilAborted<T>(items: AsyncIterable<T>, signal: AbortSignal | undefined): AsyncGenerator<T> {
  const iterator = items[Symbol.asyncIterator]();
  try {
    for (;;) {
      const step = await abortable(iterator.next(), signal);
      if (step.done) return;
      yield step.value;
    }
  } finally {
    // Not awaited: a source that hangs would answer only once it had stopped hanging.
    Promise.resolve(iterator.return?.()).catch(() => {});
  }
}
