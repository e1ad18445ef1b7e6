import { z } from 'zod';
import { listOf, nameField, RecordFormat } from './record.js';

/** A name that the writer has changed and not committed. Files are given by identity; `null` is none. */
export interface Edit {
  /** What the remote had under the name. */
  readonly was: string | null;
  /** The remote file that has the name now. A local one is not listed, as it lies in `localDir`. */
  readonly now: string | null;
}

export interface EditList {
  /** The commit that the edits and the local files were made on top of. */
  readonly base: string | null;
  readonly edits: ReadonlyMap<string, Edit>;
}

const identity = z.string().nullable();

const format = new RecordFormat(
  'TDIREDIT',
  'list of uncommitted changes',
  z.object({ base: identity, edits: listOf(z.object({ name: nameField, was: identity, now: identity })) }),
);

export function encodeEditList({ base, edits }: EditList): Buffer {
  return format.encode({ base, edits: [...edits].map(([name, edit]) => ({ name, ...edit })) });
}

export function decodeEditList(bytes: Uint8Array): EditList {
  const { base, edits } = format.decode(bytes).fields;
  return { base, edits: new Map(edits.map(({ name, ...edit }) => [name, edit])) };
}
