import type { Abortable } from '@tierdir/base';
import type { ReadPolicy } from '@tierdir/cache';
import type { IndexInput } from '@tierdir/directory/io';

/** What the server uses of a directory. */
export interface Directory {
  listAll(options?: Abortable): Promise<string[]>;
  fileLength(name: string, options?: Abortable): Promise<number>;
  openInput(name: string, options?: ReadPolicy & Abortable): Promise<IndexInput>;
}
