export * from './manual-clock.js';
export * from './scratch.js';
export * from './seeded.js';
