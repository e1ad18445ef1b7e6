import {
  AccessDeniedError,
  codeOf,
  InvalidNameError,
  isSystemError,
  messageOf,
  RemoteUnavailableError,
  unlessCode,
} from '@tierdir/base';

/** Resolves to `undefined` where the path, or a folder on the way to it, is not there. */
export function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  // ELOOP is how opening without following links reports one.
  return unlessCode(['ENOENT', 'ENOTDIR', 'ELOOP'], work);
}

/** A failed system call as the error that `RemoteStore` promises. Other errors pass unchanged. */
export function fromSystemError(error: unknown, root: string, key?: string): unknown {
  if (!isSystemError(error)) return error;
  const context = { file: key, cause: error };
  switch (codeOf(error)) {
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
      return new AccessDeniedError(`The folder ${root} refused access: ${messageOf(error)}`, context);
    case 'ENAMETOOLONG':
      return new InvalidNameError(`The name is too long for the file system of ${root}`, context);
    case 'EISDIR':
      return new InvalidNameError(`The name is taken by a folder in ${root}`, context);
    default:
      return new RemoteUnavailableError(`The folder ${root} failed: ${messageOf(error)}`, context);
  }
}
