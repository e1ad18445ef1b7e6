import { TierdirError } from '@tierdir/base';

/** A folder could not be mounted or unmounted: FUSE is missing or not permitted, or the folder is in use. */
export class MountError extends TierdirError {
  readonly code = 'MOUNT';
}
