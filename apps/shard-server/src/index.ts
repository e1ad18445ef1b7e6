export type { Settings } from './context.js';
export { readFlags } from './flags.js';
export { ShardServer } from './server.js';
