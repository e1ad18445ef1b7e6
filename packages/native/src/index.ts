// The system calls that Node lacks, through the C addons in addons/. A `Mapper` maps or copies a range of a file, and
// `MappedFile` serves many blocks from a few large mappings. `FileIo` reads and writes the cache's files. Those and the
// locks also work without an addon. The FUSE device, leases and the passing of descriptors do not.
export type { FileChange, FileIo } from './file-io.js';
export { FuseDevice } from './fuse-device.js';
export { grantsReadLease } from './lease.js';
export { createMapper, type LoadedMapper, loadMapper } from './load-mapper.js';
export type { FileLock } from './lock/file-lock.js';
export { lockFile } from './lock/lock-file.js';
export { type FileViews, MappedFile, prefault, type View } from './mapped-file.js';
export type { Mapper, MapperName, Mapping } from './mapper.js';
export { loadFileIo } from './native-file-io.js';
export { filesBeingWritten, type WrittenFiles } from './proc.js';
export * from './unix-socket.js';
