export { checkBytes, checkRange, invalidArgument, type Place } from './io/arguments.js';
export { openIndexOutput } from './io/buffered-output.js';
export type * from './io/index-input.js';
export type * from './io/index-output.js';
export type * from './io/pinned-reader.js';
export { backingOf, type InputBacking, openIndexInput } from './io/source-input.js';
