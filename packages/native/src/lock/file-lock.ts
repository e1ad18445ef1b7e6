export interface FileLock {
  /** False once the lock file has been deleted or replaced. */
  isHeld(): Promise<boolean>;
  release(): Promise<void>;
}

/** `undefined` if someone else has the lock. `'again'` if the attempt met another one, and decided nothing. */
export type LockAttempt = FileLock | undefined | 'again';
