import { z } from 'zod';
import { listOf, nameField, RecordFormat } from './record.js';

/** Says that a folder above some shards existed when this node last looked. */
export interface FolderNote {
  /** The names of the folders in it, if it has been listed. */
  readonly folders?: string[] | undefined;
  /** In the note of a whole tree: the folders whose files have been opened, least recent first. */
  readonly used?: Array<[path: string, modifiedMs: number]> | undefined;
}

const format = new RecordFormat<FolderNote>(
  'TDIRFOLD',
  'folder note',
  z.object({
    folders: listOf(nameField).optional(),
    used: listOf(z.tuple([nameField.or(z.literal('')), z.number()])).optional(),
  }),
);

export function encodeFolderNote(note: FolderNote): Buffer {
  return format.encode(note);
}

export function decodeFolderNote(bytes: Uint8Array): FolderNote {
  return format.decode(bytes).fields;
}
