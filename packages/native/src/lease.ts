import { constants } from 'node:os';
import { addonIfAny } from './addon.js';

/** What addons/lease.c exports. */
interface LeaseAddon {
  /** 0, or a negative errno. */
  tryLease(path: string): number;
}

/**
 * Whether Linux grants a read lease on the file. It refuses while any process has the file open or mapped for
 * writing, except that overlayfs overlooks a mapping whose descriptor is closed.
 * `undefined` if the question cannot be asked: there is no addon, the file belongs to another user, or
 * the system or the file system has no leases.
 */
export function grantsReadLease(path: string): boolean | undefined {
  const result = addonIfAny<LeaseAddon>('lease')?.tryLease(path);
  if (result === 0) return true;
  return result === -constants.errno.EAGAIN ? false : undefined;
}
