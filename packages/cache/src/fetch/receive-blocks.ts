import { RemoteProtocolError } from '@tierdir/base';

/** Cuts a reply into blocks of the given lengths, each yielded as soon as its last byte is in. */
export async function* receiveBlocks(
  chunks: AsyncIterable<Uint8Array>,
  lengths: readonly number[],
  onBytes: (count: number) => void,
): AsyncGenerator<Uint8Array> {
  let at = 0;
  let block: Uint8Array | undefined;
  let filled = 0;
  for await (const chunk of chunks) {
    onBytes(chunk.length);
    for (let taken = 0; taken < chunk.length; ) {
      const length = lengths[at];
      if (length === undefined)
        throw new RemoteProtocolError('The remote sent more bytes than were asked for');
      block ??= Buffer.allocUnsafeSlow(length);
      const part = chunk.subarray(taken, taken + length - filled);
      block.set(part, filled);
      filled += part.length;
      taken += part.length;
      if (filled < length) break;
      yield block;
      block = undefined;
      filled = 0;
      at++;
    }
  }
  if (at < lengths.length) throw new RemoteProtocolError('The remote sent fewer bytes than were asked for');
}
