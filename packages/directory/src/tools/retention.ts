import type { Abortable } from '@tierdir/base';
import type { CommitLog, CommitRef } from '../commits/commit-log.js';
import { dataKey } from '../commits/layout.js';
import { descendsFrom, idOf } from '../commits/lineage.js';
import type { Manifest } from '../formats/manifest.js';

export interface RetentionRules {
  readonly keepLast: number;
  readonly isYoung: (timeMs: number) => boolean;
  readonly isInGrace: (timeMs: number) => boolean;
}

/** Which commits stay, and which objects they need. */
export interface Retention {
  readonly newest: Manifest | undefined;
  /** Newest first, as is `expired`. */
  readonly kept: readonly CommitRef[];
  readonly expired: readonly CommitRef[];
  readonly referenced: ReadonlySet<string>;
  /** Needed only by expired commits that were replaced so lately that a reader may still be on them. */
  readonly held: ReadonlySet<string>;
}

/** `undefined` if the newest commit was replaced and collected before it could be read. */
export async function planRetention(
  log: CommitLog,
  { keepLast, isYoung, isInGrace }: RetentionRules,
  options: Abortable,
): Promise<Retention | undefined> {
  const kept: CommitRef[] = [];
  const expired: CommitRef[] = [];
  const [referenced, held] = [new Set<string>(), new Set<string>()];
  let newest: Manifest | undefined;
  let above: { manifest: Manifest; timeMs: number; kept: boolean } | undefined;
  for (const ref of await log.list(options)) {
    const keep: boolean = !above || (above.kept && (kept.length < keepLast || isYoung(ref.modifiedMs)));
    if (above && !keep && !isInGrace(above.timeMs)) {
      expired.push(ref);
      continue;
    }
    const manifest = (await log.read(ref, options))?.manifest;
    if (!manifest && !above) return undefined;
    if (!manifest) continue;
    const isStray = above !== undefined && descendsFrom(above.manifest, idOf(manifest)) === false;
    (keep && !isStray ? kept : expired).push(ref);
    if (isStray) continue;
    for (const file of manifest.files.values()) {
      const key = dataKey(file);
      if (keep) referenced.add(key);
      else if (!referenced.has(key)) held.add(key);
    }
    newest ??= manifest;
    above = { manifest, timeMs: ref.modifiedMs, kept: keep };
  }
  return { newest, kept, expired, referenced, held };
}
