import { z } from 'zod';
import { type CommitId, labelOf } from '../commits/lineage.js';
import { isUnreadable, listOf, nameField, RecordFormat, randomIdField, wholeNumber } from './record.js';

/** A name that differs from the writer's last commit. Files are given by identity; `null` is none. */
export interface Edit {
  /** What that commit has under the name. */
  readonly was: string | null;
  /** The committed file that the name stands for if `localDir` has no file of that name. */
  readonly now: string | null;
  /** The stamp of the file that has taken the place of `was` in `localDir`. */
  readonly stamp?: string | undefined;
  /** That file has the bytes of `was`. */
  readonly isCopy?: boolean | undefined;
  /** An engine has removed that file. No caller asked for the delete. */
  readonly vanished?: boolean | undefined;
  /** The stamp of a local file that a rename has replaced, and that is about to be removed. */
  readonly replaces?: string | undefined;
  /** Version 2 only, as is `committedAs`. local/upgrade.ts reads them. */
  readonly during?: string | undefined;
  readonly committedAs?: string | undefined;
}

/** What a commit does to one name. */
export interface NameChange {
  readonly before: string | null;
  readonly after: string | null;
  /** The stamp of the file under the name in `localDir`. */
  readonly stamp?: string | undefined;
  /** The plain object that `after` was copied from. */
  readonly source?: string | undefined;
}

/** A commit that may have been made on top of the list's base. It is saved before the step that decides that. */
export interface Attempt extends CommitId {
  /** Whether that step is a record in the journal, and not a manifest in the remote. */
  readonly staged: boolean;
  readonly changes: ReadonlyMap<string, NameChange>;
}

export interface EditList {
  /** The commit that the edits and the local files were made on top of. */
  readonly base: string | null;
  readonly edits: ReadonlyMap<string, Edit>;
  readonly attempts?: readonly Attempt[] | undefined;
  /** The changes have clashed and are being set aside. None of them may be applied any more. */
  readonly rejected?: boolean | undefined;
}

export interface StoredEditList extends EditList {
  /** Of two stored lists, the higher is the current one, and 0 marks a spare. Versions 1 and 2 have none. */
  readonly generation?: number | undefined;
}

/** New edits by name. `undefined` ends a name's edit. */
export type EditChanges = ReadonlyMap<string, Edit | undefined>;

const identity = z.string().nullable();
const text = z.string().optional();
const flag = z.boolean().optional();

const attemptField = z.object({
  number: z.int().positive(),
  writer: randomIdField,
  staged: z.boolean(),
  changes: listOf(
    z.object({ name: nameField, before: identity, after: identity, stamp: text, source: text }),
  ),
});

// Versions 1 and 2 have no attempts. Version 2 has `kept` for the stamp of a copy. Version 1 is one record, with only
// `base`, and edits of `name`, `was` and `now`.
const format = new RecordFormat(
  'TDIREDIT',
  'list of uncommitted changes',
  z.object({
    generation: wholeNumber.optional(),
    base: identity.optional(),
    rejected: flag,
    edits: listOf(
      z.object({
        name: nameField,
        was: identity,
        now: identity,
        stamp: text,
        isCopy: flag,
        vanished: flag,
        replaces: text,
        kept: text,
        during: randomIdField.optional(),
        committedAs: nameField.optional(),
      }),
    ),
    ended: listOf(nameField).optional(),
    attempts: listOf(attemptField).optional(),
  }),
  3,
);

export function encodeEditList({ generation, base, edits, attempts, rejected }: StoredEditList): Buffer {
  return format.encode({
    generation,
    base,
    rejected,
    edits: named(edits),
    attempts: attemptFields(attempts),
  });
}

/** A record to append to an encoded list. `attempts` replace those that it has. */
export function encodeEditChanges(
  generation: number,
  changes: EditChanges,
  attempts: readonly Attempt[] | undefined,
): Buffer {
  const ended = [...changes.keys()].filter((name) => !changes.get(name));
  return format.encode({ generation, edits: named(changes), ended, attempts: attemptFields(attempts) });
}

/** Reads a list and the changes appended to it. Padding, and a last change that a crash has torn, are ignored. */
export function decodeEditList(bytes: Uint8Array): StoredEditList {
  const first = format.decode(bytes).fields;
  const { generation, base = null, rejected } = first;
  const edits = new Map<string, Edit>();
  let attempts: Attempt[] | undefined;
  let rest = bytes;
  for (let fields: typeof first | undefined = first; fields && fields.generation === generation; ) {
    for (const { name, kept, ...edit } of fields.edits)
      edits.set(name, kept ? { ...edit, stamp: kept, isCopy: true } : edit);
    for (const name of fields.ended ?? []) edits.delete(name);
    attempts = fields.attempts?.map(attemptOf) ?? attempts;
    rest = rest.subarray(format.measure(rest));
    // A spare is marked by writing over the start of an old list.
    fields = generation === 0 ? undefined : nextFields(rest);
  }
  return { generation, base, edits, attempts, rejected };
}

function nextFields(rest: Uint8Array): ReturnType<typeof format.parse> | undefined {
  try {
    return format.decode(rest).fields;
  } catch (error) {
    if (!isUnreadable(error) || format.isFollowedByAnother(rest)) throw error;
    return undefined;
  }
}

function named<Value>(values: ReadonlyMap<string, Value | undefined>): Array<Value & { name: string }> {
  return [...values].flatMap(([name, value]) => (value ? [{ name, ...value }] : []));
}

function attemptFields(attempts: EditList['attempts']): Array<z.output<typeof attemptField>> | undefined {
  return attempts?.map(({ number, writer, staged, changes }) => ({
    number,
    writer,
    staged,
    changes: named(changes),
  }));
}

function attemptOf({ changes, ...attempt }: z.output<typeof attemptField>): Attempt {
  return { ...attempt, changes: new Map(changes.map(({ name, ...change }) => [name, change])) };
}

/**
 * The list as it is on top of one of its attempts, once that is known to have been made. Each name keeps the file
 * that it last had, so what was changed while the commit ran is still a change.
 */
export function onTopOf(list: EditList, { number, writer, changes }: Attempt): EditList {
  const copied = new Map([...changes.values()].map(({ source, after }) => [source, after]));
  const edits = new Map(list.base === null ? [] : list.edits);
  for (const name of new Set([...changes.keys(), ...(list.base === null ? list.edits.keys() : [])])) {
    const { before = null, after = null, stamp } = changes.get(name) ?? {};
    const edit: Partial<Edit> = list.edits.get(name) ?? { now: before, stamp };
    // A first commit gives every plain object a new identity.
    const now = (list.base === null && edit.now ? copied.get(edit.now) : edit.now) ?? null;
    if (after === now && !edit.replaces) edits.delete(name);
    else
      edits.set(name, {
        was: after,
        now,
        stamp: edit.stamp,
        vanished: edit.vanished,
        replaces: edit.replaces,
      });
  }
  return { base: labelOf({ number, writer }), edits, rejected: list.rejected };
}
