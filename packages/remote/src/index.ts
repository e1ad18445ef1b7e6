export { FsStore } from './fs/fs-store.js';
export { openStore } from './open-store.js';
export type * from './remote-store.js';
export { type LatencyOptions, withLatency } from './with-latency.js';
