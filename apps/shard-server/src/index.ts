export { readFlags } from './flags.js';
export { ShardServer } from './server.js';
export type { Settings } from './settings.js';
