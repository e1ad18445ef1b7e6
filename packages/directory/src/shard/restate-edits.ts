import { labelOf } from '../commits/lineage.js';
import type { Edit, EditList } from '../formats/edit-list.js';
import type { JournalRecord } from '../formats/journal-record.js';

/**
 * Moves an edit list onto a commit that its writer made from it, and stopped before it could note that.
 * Each name keeps the file that it last had, so what was renamed or deleted while the commit was under
 * way stays so.
 * @param untouched the names whose local file is still the one that the commit took
 */
export function restateEdits(
  saved: EditList,
  record: JournalRecord,
  untouched: ReadonlySet<string>,
): EditList {
  const edits = new Map<string, Edit>();
  // Plain objects get new identities in a first commit, so edits of them are undone rather than half applied.
  const applicable = saved.base === null ? new Map<string, Edit>() : saved.edits;
  for (const name of new Set([...record.replaced.keys(), ...applicable.keys()])) {
    const was = record.files.get(name) ?? null;
    const edit = applicable.get(name);
    const now = edit ? edit.now : (record.replaced.get(name) ?? null);
    if (was !== now && !untouched.has(name)) edits.set(name, { was, now });
  }
  return { base: labelOf(record), edits };
}
