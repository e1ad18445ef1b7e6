import { constants } from 'node:buffer';
import { inspect, types } from 'node:util';
import { type ErrorContext, InvalidArgumentError, ReadPastEndError } from '@tierdir/base';

/** The shard and file that an error names. */
export type Place = Omit<ErrorContext, 'cause'>;

export function invalidArgument(name: string, rule: string, value: unknown, place: Place): Error {
  const shown = inspect(value, { depth: 0, maxArrayLength: 4, maxStringLength: 40, breakLength: Infinity });
  return new InvalidArgumentError(`${name} must be ${rule}, but is ${shown}`, place);
}

export function checkBytes(name: string, value: unknown, place: Place): void {
  // `instanceof` is the quick test, but fails for an array from another realm, as under Jest.
  if (value instanceof Uint8Array || types.isUint8Array(value)) return;
  throw invalidArgument(name, 'a Uint8Array', value, place);
}

export function checkCount(name: string, value: number, place: Place): void {
  if (Number.isSafeInteger(value) && value >= 0) return;
  throw invalidArgument(name, 'a whole number of bytes, 0 or more', value, place);
}

/** Checks that `length` bytes from `position` lie within the first `limit`. */
export function checkRange(position: number, length: number, limit: number, place: Place): void {
  checkCount('position', position, place);
  checkCount('length', length, place);
  if (length > limit - position) throw pastEnd(position, length, limit, place);
}

export function allocateBytes(length: number, place: Place): Uint8Array {
  if (length <= constants.MAX_LENGTH) return new Uint8Array(length);
  throw invalidArgument('length', `at most ${constants.MAX_LENGTH}, to fit one array`, length, place);
}

function pastEnd(position: number, length: number, limit: number, place: Place): Error {
  return new ReadPastEndError(`Cannot read ${length} bytes at ${position}: the end is at ${limit}`, place);
}
