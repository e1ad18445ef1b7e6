export * from './abort.js';
export * from './checksum.js';
export * from './clock.js';
export * from './errors.js';
export * from './file-lock.js';
export * from './semaphore.js';
export * from './units.js';
