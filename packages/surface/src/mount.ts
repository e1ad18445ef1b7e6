export { type Mount, MountError, type MountOptions, mountShard } from '@tierdir/mount';
