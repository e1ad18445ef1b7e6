import { InvalidArgumentError, InvalidNameError } from '@tierdir/base';
import type { ListOptions, ReadOptions } from './remote-store.js';

/** S3's limit. Folders keep to it too, so that a shard can move between the two. */
export const MAX_KEY_BYTES = 1024;

/** An empty, `.` or `..` part, which paths and URLs both resolve to some other place. */
const AMBIGUOUS_PART = /(?:^|\/)\.{0,2}(?:\/|$)/;
const NUL_OR_LONE_SURROGATE = /[\0\p{Surrogate}]/u;

/** Why `key` cannot name an object, or `undefined` if it can. */
export function keyFault(key: string): string | undefined {
  if (typeof key !== 'string' || key === '') return 'it must be text and not empty';
  if (AMBIGUOUS_PART.test(key)) return 'no part of it may be empty, "." or ".."';
  if (NUL_OR_LONE_SURROGATE.test(key)) return 'it holds a NUL or half a surrogate pair';
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) return `it is longer than ${MAX_KEY_BYTES} bytes`;
  return undefined;
}

export function checkKey(key: string): void {
  const fault = keyFault(key);
  if (fault) throw new InvalidNameError(`Not a valid name: ${fault}`, { file: key });
}

/** A prefix is good if some good key starts with it. */
export function checkPrefix(prefix: string): void {
  const fault = typeof prefix === 'string' ? keyFault(`${prefix}x`) : 'it must be text';
  if (fault) throw new InvalidNameError(`Not a valid prefix: ${fault}`, { file: prefix });
}

export function checkRange(key: string, { offset, length }: ReadOptions): void {
  if (isCount(offset) && isCount(length) && isCount(offset + length)) return;
  throw new InvalidArgumentError(
    `A range needs a whole offset and length of 0 or more, not ${offset} and ${length}`,
    { file: key },
  );
}

export function limitOf({ limit = Infinity }: ListOptions): number {
  if (limit === Infinity || isCount(limit)) return limit;
  throw new InvalidArgumentError(`A listing's limit must be a whole number of 0 or more, not ${limit}`);
}

export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
