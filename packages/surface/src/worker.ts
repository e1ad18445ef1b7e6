export {
  type InputHandle,
  openSharedInput,
  type PackedError,
  packError,
  type SharedInput,
  type SyncInput,
  shareInput,
  unpackError,
} from '@tierdir/adapters/worker';
