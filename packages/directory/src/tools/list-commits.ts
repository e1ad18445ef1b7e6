import type { Abortable } from '@tierdir/base';
import { check, lazySection } from '@tierdir/base/options';
import { CommitLog, type CommitRef } from '../commits/commit-log.js';
import { descendsFrom, idOf } from '../commits/lineage.js';
import { type CommitInfo, infoOf, type Manifest } from '../formats/manifest.js';
import { isUnreadable } from '../formats/record.js';
import { abortFields } from '../option-fields.js';
import { totalLength } from '../progress.js';
import type { Remote } from '../remote-argument.js';
import { withRemote } from '../remote-argument.js';
import { ReadAhead } from './read-ahead.js';

export interface CommitSummary extends CommitInfo {
  readonly files: number;
  readonly bytes: number;
  /** Why its manifest cannot be read, if it cannot. Only its number and time are known then. */
  readonly problem?: string;
}

const schema = lazySection(() => abortFields);

/** The commits that a remote still has, oldest first. */
export function listCommits(remote: Remote, options: Abortable = {}): Promise<CommitSummary[]> {
  return withRemote(remote, async (store) => {
    check(schema, options);
    const log = new CommitLog(store);
    const refs = await log.history(options);
    const summaries: CommitSummary[] = [];
    let descendant: Manifest | undefined;
    await using reader = new ReadAhead(refs, (ref, call) => readOrExplain(log, ref, call), options);
    for (const ref of refs) {
      const read = await reader.take(ref);
      if (!read) continue;
      if (!('lineage' in read)) summaries.push(read);
      else if (!descendant || descendsFrom(descendant, idOf(read))) {
        summaries.push({ ...infoOf(read), files: read.files.size, bytes: totalLength(read.files.values()) });
        descendant = read;
      }
    }
    return summaries.reverse();
  });
}

async function readOrExplain(
  log: CommitLog,
  ref: CommitRef,
  options: Abortable,
): Promise<Manifest | CommitSummary | undefined> {
  try {
    return (await log.read(ref, options))?.manifest;
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    return {
      number: ref.number,
      timeMs: ref.modifiedMs,
      data: {},
      files: 0,
      bytes: 0,
      problem: error.detail,
    };
  }
}
