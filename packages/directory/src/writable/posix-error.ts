import type { constants } from 'node:os';

export type ErrnoCode = keyof typeof constants.errno;

/** What a program is told when a folder refuses its call. A `reason` is for the log, where the code alone would puzzle. */
export class PosixError extends Error {
  constructor(
    readonly code: ErrnoCode,
    readonly reason?: string,
  ) {
    super(reason ?? code);
  }
}

export function refuse(code: ErrnoCode, reason?: string): never {
  throw new PosixError(code, reason);
}
