import assert from 'node:assert/strict';
import { createCipheriv, createHash } from 'node:crypto';
import { MiB } from '@tierdir/base';
import type { ListOptions, RemoteStore, UploadSource } from '../remote-store.js';

type Opener = (root: string) => RemoteStore | Promise<RemoteStore>;

export interface StoreContractOptions {
  /** Opens the store at a root, such as a prefix or a folder. A new name gives an empty root; the same name, the same. */
  readonly open: Opener;
  /** Says that the store is read-only, and opens another that writes to the same root. */
  readonly openWriter?: Opener | undefined;
  /** Whether keys are listed in the order of their UTF-8 bytes, in any order, or not at all. Default: `sorted`. */
  readonly listing?: 'sorted' | 'unsorted' | 'none' | undefined;
  /** The most keys in one page of the server's listing. One check writes more objects than this. Default: 1,000. */
  readonly pageSize?: number | undefined;
  /** Adds the check that `listUploads` shows an upload of 17 MiB while it is in progress. */
  readonly listsUploads?: boolean | undefined;
  /** Adds the checks of bad names, ranges and sources, and of use after `close`, which tierdir does not rely on. */
  readonly checksArguments?: boolean | undefined;
}

type Trait = 'writes' | 'isReadOnly' | 'lists' | 'hasNoListing' | 'listsUploads' | 'checksArguments';

export interface Check {
  readonly name: string;
  readonly needs?: readonly Trait[];
  check(subject: Subject): Promise<void>;
}

interface SubjectParts {
  readonly store: RemoteStore;
  /** The store itself, unless that is read-only. */
  readonly writer: RemoteStore;
  /** Another store, at the root's name with this after it. */
  readonly openAt: (suffix?: string) => Promise<RemoteStore>;
  readonly traits: Readonly<Record<Trait, boolean>>;
  readonly pageSize: number;
  readonly isSorted: boolean;
}

export interface Subject extends SubjectParts {
  read(key: string, offset: number, length: number, version?: string): Promise<Buffer>;
  /** Writes an object, and returns its version as the store under test gives it. */
  write(key: string, bytes: Uint8Array | string): Promise<string>;
  /** Sorted here, if the store need not sort. */
  keys(prefix: string, options?: ListOptions): Promise<string[]>;
  /** Asserts that a failed upload left neither an object nor parts. */
  assertAbsent(key: string): Promise<void>;
}

export function subjectOf(parts: SubjectParts): Subject {
  const { store, writer, traits, isSorted } = parts;
  const keys: Subject['keys'] = async (prefix, options) => {
    const listed = (await toArray(store.list(prefix, options))).map(({ key }) => key);
    return isSorted ? listed : listed.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  };
  return {
    ...parts,
    keys,
    read: async (key, offset, length, version) =>
      Buffer.concat(await toArray(store.read(key, { offset, length, version }))),
    async write(key, bytes) {
      const written = await writer.put(key, typeof bytes === 'string' ? Buffer.from(bytes) : bytes);
      const object = store === writer ? written : await store.head(key);
      assert.ok(object, `head does not find ${JSON.stringify(key)} after it was written`);
      return object.version;
    },
    async assertAbsent(key) {
      assert.equal(await store.head(key), undefined);
      if (traits.lists) assert.deepEqual(await keys(''), []);
      assert.deepEqual(await toArray(store.listUploads('')), []);
    },
  };
}

/** Large enough for the clouds to take it in parts. */
export const LARGE = 17 * MiB;

export async function toArray<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** `deepEqual` would spend minutes on the difference between two large buffers. */
export function assertSameBytes(actual: Buffer, expected: Uint8Array, what: string): void {
  assert.ok(
    actual.equals(expected),
    `${what} gave other bytes: ${actual.length} where ${expected.length} were expected`,
  );
}

export function assertRecent(timeMs: number): void {
  assert.ok(
    Math.abs(timeMs - Date.now()) < 600_000,
    `${timeMs} is not the time now, in milliseconds since 1970`,
  );
}

/** The same random bytes for the same seed. */
export function randomBytes(seed: string, length: number): Buffer {
  const key = createHash('md5').update(seed).digest();
  return createCipheriv('aes-128-ctr', key, key).update(Buffer.alloc(length));
}

/** Its chunks line up with nothing, and share one buffer, as a source's may. */
export function sourceOf(bytes: Buffer): UploadSource {
  return {
    length: bytes.length,
    async *read(offset, length) {
      const chunk = Buffer.alloc(300_007);
      for (let at = offset; at < offset + length; at += chunk.length)
        yield chunk.subarray(0, bytes.copy(chunk, 0, at, offset + length));
    },
  };
}

/** A large source that waits before its last bytes until it is let go, and says when it has got there. */
export function pausedSource(): UploadSource & { readonly arrived: Promise<void>; resume(): void } {
  let arrive = (): void => {};
  let resume = (): void => {};
  const arrived = new Promise<void>((resolve) => {
    arrive = resolve;
  });
  const resumed = new Promise<void>((resolve) => {
    resume = resolve;
  });
  async function* read(offset: number, length: number): AsyncGenerator<Uint8Array> {
    if (offset + length === LARGE) {
      arrive();
      await resumed;
    }
    yield Buffer.alloc(length);
  }
  return { length: LARGE, read, arrived, resume };
}
