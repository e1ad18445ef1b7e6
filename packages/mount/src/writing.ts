// The write path, which a read-only mount never loads.
export { WritableFolder } from '@tierdir/directory/writable';
export { commitMount, isStaged } from './commit-file.js';
export { WritableFileSystem } from './writable-file-system.js';
