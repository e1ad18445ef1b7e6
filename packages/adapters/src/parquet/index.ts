export { type AsyncBuffer, asyncBufferFromInput } from './async-buffer.js';
