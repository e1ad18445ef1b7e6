import { join } from 'node:path';

/*
 * A cache folder, layout version 2:
 *
 *   tierdir.lock                            locked by the cache that has the folder
 *   tierdir.gate                            locked by a starting node or a command
 *   tierdir-share-<n>/                      with `processes`, the cache folder of each further process
 *   blocks-v2/control.sock                  where the node listens for the command
 *   blocks-v2/limits-v1,<name>=<value>,…    empty; the limits that the folder was filled under
 *   blocks-v2/owner                         locked until that cache can neither read nor write a slot
 *   blocks-v2/<slot bytes>-<serial>.blocks  an array of slots of one size, each holding a block
 *   blocks-v2/<slot bytes>-<serial>.index   a record for each slot (see index-file.ts)
 *   blocks-v2/probe.tmp                     for a moment, while a drive that was taken out is tried
 *
 * Nothing with another name is ever read or deleted, except for the files of version 1 (see ../legacy).
 */
const FILE_NAME = /^([1-9]\d{0,7})-(0|[1-9]\d{0,11})\.(blocks|index)$/;

export interface BlockFileName {
  readonly slotBytes: number;
  readonly serial: number;
}

/** The block file that a name in the blocks folder belongs to, if any. */
export function parseFileName(name: string): BlockFileName | undefined {
  const [, slotBytes, serial] = FILE_NAME.exec(name) ?? [];
  return serial === undefined ? undefined : { slotBytes: Number(slotBytes), serial: Number(serial) };
}

/** The paths inside one cache folder. */
export class Layout {
  readonly lockFile: string;
  readonly blocksFolder: string;
  readonly ownerFile: string;
  readonly probeFile: string;

  constructor(readonly root: string) {
    this.lockFile = join(root, 'tierdir.lock');
    this.blocksFolder = join(root, 'blocks-v2');
    this.ownerFile = join(this.blocksFolder, 'owner');
    this.probeFile = join(this.blocksFolder, 'probe.tmp');
  }

  pathsOf({ slotBytes, serial }: BlockFileName): { readonly blocks: string; readonly index: string } {
    const stem = join(this.blocksFolder, `${slotBytes}-${serial}`);
    return { blocks: `${stem}.blocks`, index: `${stem}.index` };
  }
}
