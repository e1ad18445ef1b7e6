import { FileChangedError, inParallel, MiB } from '@tierdir/base';
import type { CommitRef, WholeCommit } from '../commits/commit-log.js';
import { putHint } from '../commits/conditions.js';
import { DATA, dataKey, HOT_LIST } from '../commits/layout.js';
import { descendsFrom, idOf } from '../commits/lineage.js';
import { committedContent, listObjects } from '../commits/objects.js';
import { PointerWriter } from '../commits/pointer.js';
import type { Content } from '../content.js';
import type { Manifest } from '../formats/manifest.js';
import { isUnreadable } from '../formats/record.js';
import { ProgressMeter } from '../progress.js';
import { CopyDestination } from './copy-destination.js';
import type { CopyJob, SourceObject } from './copy-job.js';
import { ReadAhead } from './read-ahead.js';
import { repairObjects, type StoredFile, storedFile, storedFilesOf } from './repair.js';

const MAX_PARALLEL_COMMITS = 32;
/** A commit's object is held in memory while it is copied. */
const MAX_COMMIT_BYTES_IN_MEMORY = 64 * MiB;

/**
 * Copies `head`, and then its history if that is wanted. Each object keeps its key and its bytes.
 *
 * A manifest is written only after its objects, and the head's comes first. So wherever the copy is cut short,
 * the destination shows either what it showed before or the head, and every commit in it is whole.
 */
export async function copyCommits(job: CopyJob, head: WholeCommit): Promise<void> {
  const destination = await CopyDestination.open(job, head.manifest);
  const needed = new Map<string, SourceObject>();
  const addObjects = ({ files }: Manifest): void => {
    for (const [name, file] of files) {
      const key = dataKey(file);
      if (!needed.has(key)) needed.set(key, { key, name, ...committedContent(job.source.store, file) });
    }
  };
  addObjects(head.manifest);
  const ofHead = new Map(needed);
  const history = job.settings.allCommits
    ? await job.fromSource(() => readHistory(job, head.manifest, addObjects))
    : [];

  await destination.keepBatches();
  const missing = await missingAmong(job, needed);
  const missingKeys = new Set(missing.map(({ key }) => key));
  for (const key of needed.keys()) if (!missingKeys.has(key)) job.skip(key);
  const meter = new ProgressMeter(missing, job.settings);
  await job.transfer(
    missing.filter(({ key }) => ofHead.has(key)),
    meter,
  );
  await destination.publish(head, () => missingAmong(job, ofHead));
  await new PointerWriter(job.destination).mend(job.call);
  await copyHotList(job);
  if (history.length === 0) return;

  await job.transfer(
    missing.filter(({ key }) => !ofHead.has(key)),
    meter,
  );
  await copyManifests(job, destination, history);
  // Verdicts do not protect the objects of commits older than the newest. Only the grace period does.
  const [lost] = await missingAmong(job, needed);
  if (lost) {
    throw new FileChangedError('A gc of the destination removed a part of the history. Copy again', {
      file: lost.name,
    });
  }
}

/**
 * Mends the destination's objects from those of any commit of the source.
 * @returns the destination's newest commit, if it comes after `head`. The source is then a backup, with nothing to add.
 */
export async function repairCopy(job: CopyJob, head: Manifest): Promise<Manifest | undefined> {
  const { source, destination, call } = job;
  await destination.store.createRoot?.(call);
  const sources = new Map<string, Content>();
  for (const file of (await job.fromSource(() => storedFilesOf(source, call))).values()) {
    if (sources.has(file.sha256)) continue;
    sources.set(file.sha256, job.sourceContent({ name: file.name, ...committedContent(source.store, file) }));
  }
  const stored = await storedFilesOf(destination, call);
  // An unfinished copy has left objects that no commit names yet.
  const present = new Set((await listObjects(destination.store, DATA, call)).map(({ key }) => key));
  for (const [name, file] of head.files)
    if (present.has(dataKey(file))) stored.set(dataKey(file), storedFile(name, file));
  const failures = new Map<string, { name: string; error: unknown }>();
  const onBadSource = (file: StoredFile, error: unknown): void => {
    failures.set(dataKey(file), { name: file.name, error });
  };
  for (const name of await repairObjects(destination.store, stored.values(), sources, {
    ...job.settings,
    onBadSource,
  })) {
    job.repaired.add(name);
  }
  const newest = (await destination.withNewest((ref) => destination.read(ref, call), call))?.manifest;
  job.warnings.addNames(
    'The source has no intact copy either, so these stay damaged in the commits that name them',
    [...failures.values()].map(({ name }) => name).sort(),
  );
  for (const file of newest?.files.values() ?? []) {
    const failure = failures.get(dataKey(file));
    if (failure) throw failure.error;
  }
  if (!newest || newest.number <= head.number || !(await destination.includes(newest, idOf(head), call))) {
    return undefined;
  }
  await new PointerWriter(destination).mend(call);
  job.warnings.add(
    `The destination stays at its later commit ${newest.number}. Only the files that the source has too were checked`,
  );
  return newest;
}

/** The commits before `head`, newest first, without what stale writers left. */
async function readHistory(
  { source, call, warnings }: CopyJob,
  head: Manifest,
  visit: (manifest: Manifest) => void,
): Promise<CommitRef[]> {
  const refs = (await source.history(call)).filter(({ number }) => number < head.number);
  await using reader = new ReadAhead(refs, (ref, options) => source.read(ref, options), call);
  const history: CommitRef[] = [];
  let descendant = head;
  for (const ref of refs) {
    const commit = await reader.take(ref).catch((error) => {
      if (!isUnreadable(error)) throw error;
      warnings.add(`Left out commit ${ref.number}, which cannot be read: ${error.detail}`);
    });
    if (!commit || !descendsFrom(descendant, idOf(commit.manifest))) continue;
    descendant = commit.manifest;
    visit(descendant);
    history.push(ref);
  }
  return history;
}

/** A key holds the hash of its bytes, and an object appears whole, so key and length tell that it is there. */
async function missingAmong(
  { destination, call }: CopyJob,
  needed: ReadonlyMap<string, SourceObject>,
): Promise<SourceObject[]> {
  const present = await listObjects(destination.store, DATA, call);
  const lengths = new Map(present.map(({ key, length }) => [key, length]));
  return [...needed.values()].filter(({ key, length }) => lengths.get(key) !== length);
}

async function copyManifests(
  job: CopyJob,
  destination: CopyDestination,
  history: readonly CommitRef[],
): Promise<void> {
  const present = new Set((await job.destination.list(job.call)).map(({ number }) => number));
  const refs = history.filter(({ number }) => !present.has(number));
  const longest = refs.reduce((most, { length }) => Math.max(most, length), 1);
  const concurrency = Math.min(MAX_PARALLEL_COMMITS, Math.ceil(MAX_COMMIT_BYTES_IN_MEMORY / longest));
  await inParallel(refs, { concurrency, ...job.call }, async (ref, signal) => {
    const commit = await job.fromSource(() => job.source.readWhole(ref, { signal }));
    if (commit) await destination.write(commit, { signal });
  });
}

async function copyHotList(job: CopyJob): Promise<void> {
  const { source, destination, call } = job;
  const [list, present] = await Promise.all([
    job.fromSource(() => source.readHotList(call)),
    destination.readHotList(call),
  ]);
  if (list && !present?.equals(list)) await putHint(destination.store, HOT_LIST, list, call);
}
