import { ClosedError, messageOf } from '@tierdir/base';
import type { WriteState } from '../local/write-states.js';
import { type WarningCode, warn } from '../warnings.js';

export interface CommitWarning {
  readonly code: WarningCode;
  readonly message: string;
  readonly names?: readonly string[];
}

/** What a shard's commits warn of. A writer commits again and again, so a state that lasts is reported once. */
export class CommitWarnings {
  readonly #shard: string;
  #openFiles = new Set<string>();
  #last = new Set<string>();

  constructor(shard: string) {
    this.#shard = shard;
  }

  /** After the first commit, nothing lists the plain objects again. */
  invalidKeys(keys: readonly string[]): void {
    if (keys.length === 0) return;
    const message = `The first commit of shard ${this.#shard} leaves out the objects whose keys are not valid file names`;
    const quoted = keys.map((key) => JSON.stringify(key));
    warn('TIERDIR_WARNING', message, quoted);
  }

  /** Warns once of each file. With `keepLocal` an engine nearly always has a new one open, so only once in all. */
  openFiles(
    states: ReadonlyMap<string, WriteState>,
    { keepLocal }: { keepLocal?: boolean | undefined },
  ): void {
    const unreported = [...states.keys()].filter((name) => !this.#openFiles.has(name)).sort();
    if (unreported.length === 0 || (keepLocal && this.#openFiles.size > 0)) return;
    this.#openFiles = new Set(states.keys());
    const isSure = unreported.every((name) => states.get(name) === 'open');
    const message = isSure
      ? 'committed private copies of files that are open for writing. They stay in localDir, and a copy may show a write half done'
      : 'cannot tell if these files are open for writing, so it committed private copies, and they stay in localDir. If the engine has closed them, commit({ keepLocal: false }) removes them';
    if (isSure || !keepLocal) warn('TIERDIR_OPEN_FILE', `Shard ${this.#shard} ${message}`, unreported);
  }

  /** Gives the warnings that the commit before did not have. */
  report(found: readonly CommitWarning[], waitsFor: readonly string[]): void {
    const message = `the engine's deletes wait, as these files may make up for them and are left out. Commit them, or call deleteFile for the deleted ones`;
    const all =
      waitsFor.length > 0
        ? [...found, { code: 'TIERDIR_LOCAL_DIR', message, names: waitsFor } as const]
        : found;
    const keyOf = ({ message, names = [] }: CommitWarning): string => `${message} ${names}`;
    for (const { code, message, names } of all.filter((it) => !this.#last.has(keyOf(it))))
      warn(code, `Shard ${this.#shard}: ${message}`, names);
    this.#last = new Set(all.map(keyOf));
  }

  /** A commit that has happened must not be reported as failed. */
  onFailure(work: Promise<void>): Promise<void> {
    return work.catch((error) => {
      if (error instanceof ClosedError) return;
      warn('TIERDIR_LOCAL_IO', `Shard ${this.#shard} could not tidy its localDir: ${messageOf(error)}`);
    });
  }
}
