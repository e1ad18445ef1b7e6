import { InvalidArgumentError } from '@tierdir/base';
import { isCount } from './arguments.js';
import type { UploadSource } from './remote-store.js';

/** What `put` was given, as a source that yields exactly the bytes asked for or throws. */
export function exactSource(key: string, source: Uint8Array | UploadSource): UploadSource {
  if (source instanceof Uint8Array) {
    return {
      length: source.length,
      async *read(offset, length) {
        yield source.subarray(offset, offset + length);
      },
    };
  }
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
      for await (const chunk of source.read(offset, length)) {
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
