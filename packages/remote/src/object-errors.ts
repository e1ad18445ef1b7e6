import { FileChangedError, FileExistsError, FileNotFoundError, ReadPastEndError } from '@tierdir/base';
import type { ObjectInfo, ReadOptions } from './remote-store.js';

/** The error for an object that is not there: for a reader who had seen it, that is a change. */
export function missingObject(key: string, version: string | undefined, cause?: unknown): Error {
  return version === undefined
    ? new FileNotFoundError('There is no such object in the remote', { file: key, cause })
    : new FileChangedError('The object was deleted from the remote since it was opened', {
        file: key,
        cause,
      });
}

export function replacedObject(key: string, cause?: unknown): Error {
  return new FileChangedError('The object was replaced in the remote since it was opened', {
    file: key,
    cause,
  });
}

export function objectExists(key: string, cause?: unknown): Error {
  return new FileExistsError('The object already exists in the remote', { file: key, cause });
}

export function rangeRefused(key: string, cause?: unknown): Error {
  return new ReadPastEndError('The remote says that the object ends before the range', { file: key, cause });
}

/** Throws unless `object` is the version that the read wants, and holds its whole range. */
export function checkReadable(
  key: string,
  object: Pick<ObjectInfo, 'length' | 'version'> | undefined,
  { offset, length, version }: ReadOptions,
): asserts object {
  if (!object) throw missingObject(key, version);
  if (version !== undefined && version !== object.version) throw replacedObject(key);
  if (offset + length > object.length) {
    throw new ReadPastEndError(
      `Cannot read ${length} bytes at ${offset} from an object of ${object.length} bytes`,
      { file: key },
    );
  }
}
