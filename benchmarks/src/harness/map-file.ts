import { closeSync, fstatSync, openSync } from 'node:fs';
import { loadMapper, type Mapping } from '@tierdir/native';

/** A raw mapping of a whole file, with no cache before it. */
export async function mapFile(path: string): Promise<Mapping> {
  const { mapper } = await loadMapper('native');
  const descriptor = openSync(path, 'r');
  try {
    return mapper.map(descriptor, 0, fstatSync(descriptor).size);
  } finally {
    closeSync(descriptor);
  }
}
