export type * from './remote-store.js';
