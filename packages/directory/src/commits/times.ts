import type { Manifest, Times } from '../formats/manifest.js';
import { parentOf } from '../names.js';
import type { SortedMap } from '../sorted-map.js';

/** Those that changed last. A reader dates the others by their newest file. */
const MAX_DATED_FOLDERS = 1000;

/**
 * When each name last changed, in a commit of `files` on top of `base`. As on a disk, a folder changes when a name
 * directly in it is added, replaced or removed. A time only moves forward, whatever the writer's clock says.
 */
export function timesAfter(
  base: Manifest | undefined,
  files: SortedMap<{ sha256: string }>,
  timeMs: number,
): Times {
  const nowMs = Math.floor(timeMs);
  const folders = new Map(base?.times?.folders);
  const changedFolders = new Set(base ? [] : ['']);
  const markParent = (name: string): void => {
    const folder = parentOf(name);
    if (changedFolders.has(folder)) return;
    changedFolders.add(folder);
    const [existed, exists] = [base?.files, files].map((it) => it?.hasKeyStartingWith(`${folder}/`));
    if (folder !== '' && !(existed && exists)) markParent(folder);
  };

  // Both commits are in order, so one pass over them is enough.
  let at = 0;
  const markRemovedBefore = (name?: string): void => {
    for (let old = base?.files.keyAt(at); old !== undefined && old !== name; old = base?.files.keyAt(++at)) {
      if (name !== undefined && old > name) return;
      markParent(old);
    }
  };
  const times = files.map(({ sha256 }, name) => {
    markRemovedBefore(name);
    const isKnown = base?.files.keyAt(at) === name;
    const oldMs = isKnown ? (base.times?.files.valueAt(at) ?? Math.floor(base.timeMs)) : -Infinity;
    if (isKnown && base.files.valueAt(at++)?.sha256 === sha256) return oldMs;
    markParent(name);
    return Math.max(nowMs, oldMs + 1);
  });
  markRemovedBefore();

  for (const folder of changedFolders) {
    const changedMs = Math.max(nowMs, (folders.get(folder) ?? -Infinity) + 1);
    folders.delete(folder);
    if (folder === '' || files.hasKeyStartingWith(`${folder}/`)) folders.set(folder, changedMs);
  }
  const dated = [...folders].filter(
    ([folder], index) => folder === '' || index >= folders.size - MAX_DATED_FOLDERS,
  );
  return { files: times, folders: new Map(dated) };
}
