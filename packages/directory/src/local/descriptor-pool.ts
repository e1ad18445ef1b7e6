import { closeSync, openSync } from 'node:fs';
import { LRUCache } from 'lru-cache';

/** For the whole process. Reads through them are synchronous, so none is in use when it is evicted. */
const descriptors = new LRUCache<string, number>({ max: 48, dispose: (fd) => closeSync(fd) });

/** Valid until the next call. */
export function descriptorOf(path: string): number {
  let fd = descriptors.get(path);
  if (fd === undefined) {
    fd = openSync(path, 'r');
    descriptors.set(path, fd);
  }
  return fd;
}

export function closeDescriptorOf(path: string): void {
  descriptors.delete(path);
}
