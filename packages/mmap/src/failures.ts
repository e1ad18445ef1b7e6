import { getSystemErrorMap } from 'node:util';
import { CorruptDataError } from '@tierdir/base';

/** An error shaped like those of `node:fs`, from a negative errno. */
export function systemError(errno: number, syscall: string, path: string): NodeJS.ErrnoException {
  const [code, description] = getSystemErrorMap().get(errno) ?? ['UNKNOWN', `error ${-errno}`];
  return Object.assign(new Error(`${code}: ${description}, ${syscall} '${path}'`), {
    errno,
    code,
    syscall,
    path,
  });
}

export function wrongSize(path: string, expectedBytes: number, actualBytes: number): CorruptDataError {
  return new CorruptDataError(`Expected ${expectedBytes} bytes in ${path}, but found ${actualBytes}`);
}
