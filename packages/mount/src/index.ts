export { sendDatagram } from '@tierdir/native';
// For the command, which alone can hand its cache to another process.
export { DEFAULT_TIMEOUT_MS, DeviceServer } from './device-server.js';
export { MountError } from './errors.js';
export { checkFuse } from './fusermount.js';
export type { Candidate } from './handover.js';
export { type Mount, type MountOptions, mountShard } from './mount.js';
export { checkApart, mountOn } from './mount-point.js';
export { Offer } from './offer.js';
export { Predecessor } from './predecessor.js';
