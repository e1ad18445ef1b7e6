import { seededBytes } from '@tierdir/testing';

export async function toArray<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export async function bytesOf(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  return Buffer.concat(await toArray(chunks));
}

export async function keysOf(items: AsyncIterable<{ key: string }>): Promise<string[]> {
  return (await toArray(items)).map(({ key }) => key);
}

/** `seededBytes` as an upload, in chunks that line up with nothing. */
export function seededSource(seed: string, length: number) {
  const chunkBytes = 300_007;
  return {
    length,
    async *read(offset: number, count: number) {
      for (let done = 0; done < count; done += chunkBytes) {
        yield seededBytes(seed, Math.min(chunkBytes, count - done), offset + done);
      }
    },
  };
}

/** A source that waits at `offset` until it is let go, and says when it has got there. */
export function pausedSource(length: number, offset: number) {
  let arrive = () => {};
  let resume = () => {};
  const arrived = new Promise<void>((resolve) => {
    arrive = resolve;
  });
  const resumed = new Promise<void>((resolve) => {
    resume = resolve;
  });
  async function* read(start: number, count: number) {
    if (start + count > offset) {
      arrive();
      await resumed;
    }
    yield seededBytes('paused', count, start);
  }
  return { length, read, arrived, resume };
}
