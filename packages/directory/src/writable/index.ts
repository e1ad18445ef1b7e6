export { type FileInode, type Inode, inodeAt, type Place } from './inodes.js';
export { MAX_NAME_BYTES } from './names.js';
export type { Handle } from './open-files.js';
export { WritableFolder } from './writable-folder.js';
