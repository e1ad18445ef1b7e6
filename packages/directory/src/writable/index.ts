export { isSegmentFileName } from '../recognisers/lucene-commit.js';
export type { Handle } from './handles.js';
export { type FileInode, type Inode, inodeAt, type Place } from './inodes.js';
export { MAX_NAME_BYTES } from './names.js';
export { WritableFolder } from './writable-folder.js';
