import { constants } from 'node:os';
import type { Addon } from './addon.js';
import { addonIfAny, systemError } from './addon.js';
import type { FileChange, FileIo } from './file-io.js';
import { PlainFileIo } from './plain-file-io.js';

/** As `Kind` in addons/file-io.c. */
const KINDS = { write: 0, resize: 1, punch: 2, expect: 3, uncache: 4 };
const WOULD_WAIT = -constants.errno.EAGAIN;

/** Reads from the page cache, and makes a whole batch of changes in one trip to Node's thread pool. */
export class NativeFileIo implements FileIo {
  readonly isNative = true;

  constructor(private readonly addon: Addon) {}

  tryRead(descriptor: number, target: Uint8Array, position: number): boolean {
    const result = this.addon.tryRead(descriptor, target, position);
    if (result < 0 && result !== WOULD_WAIT) throw systemError(result, 'read');
    return result === target.length;
  }

  async apply(changes: readonly FileChange[]): Promise<void> {
    const numbers = new Float64Array(4 * changes.length);
    const buffers: Uint8Array[] = [];
    changes.forEach((change, at) => {
      numbers[4 * at] = KINDS[change.kind];
      numbers[4 * at + 1] = change.file;
      if ('position' in change) numbers[4 * at + 2] = change.position;
      if (change.kind === 'write') buffers.push(change.bytes);
      else numbers[4 * at + 3] = change.length;
    });
    const result = await this.addon.applyChanges(numbers, buffers);
    if (result < 0) throw systemError(result, 'write');
  }
}

/** The addon's calls, whichever mapper is in use, or Node's own if the addon cannot load. */
export function loadFileIo(): FileIo {
  const addon = addonIfAny('core');
  return addon ? new NativeFileIo(addon) : new PlainFileIo();
}
