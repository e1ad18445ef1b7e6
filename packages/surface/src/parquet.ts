export { type AsyncBuffer, asyncBufferFromInput } from '@tierdir/adapters/parquet';
