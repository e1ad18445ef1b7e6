import {
  ClosedError,
  CorruptDataError,
  FileChangedError,
  FileExistsError,
  FileNotFoundError,
  LocalIoError,
} from '@tierdir/base';
import type { CommitInfo, CommitOptions } from '@tierdir/directory';
import type { Dice } from '../dice.js';
import type { Call } from '../model/calls.js';
import type { Engine } from './engine.js';
import type { Program } from './program.js';
import type { OpenShard, Site } from './site.js';
import { NAMES, type Slot, type Version, type Versions } from './versions.js';

interface Change {
  readonly kind: string;
  /** What each name stands for afterwards. */
  readonly after: ReadonlyMap<string, readonly Slot[]>;
  /** The name that must exist, and the one that must not. */
  readonly source?: string;
  readonly free?: string;
  readonly written?: Version;
  run(program: Program): Promise<void>;
}

/** The program that has the shard open. Its changes come one at a time, and so do its commits, but the two overlap. */
export class Owner {
  #changes = 0;
  #durableChanges = 0;
  /** Counts the commits that a rename set off, and that failed for another reason than the disk. */
  #failedPublishes = 0;
  #change: Call | undefined;
  #commit: Call | undefined;
  /** The errors of a mount's commits. Each is judged there, and then fails the call that set the commit off. */
  readonly #commitErrors = new Set<unknown>();

  constructor(
    private readonly site: Site,
    private readonly engine: Engine,
    private readonly versions: Versions,
  ) {
    site.onMount = (shard) => this.#watchCommits(shard);
  }

  /** Whether a power loss may undo one of its changes. */
  get hasUnsynced(): boolean {
    return this.#durableChanges < this.#changes;
  }

  /** Starts a write, a rename, a link or a delete. One that fails must change nothing. */
  async change(shard: OpenShard, dice: Dice): Promise<void> {
    const { site, engine } = this;
    const { expected, machine } = site;
    const { files, ledger } = expected;
    await this.site.finish(this.#change);
    const { kind, after, source, free, written, run } = this.#chooseChange(dice);
    const before = new Map([...after.keys()].map((name) => [name, files.at(name)]));
    const mayBeMissing = source !== undefined && files.at(source).has(undefined);
    const mayBeTaken = free !== undefined && !files.isCertain(free, undefined);
    // A target's own file is replaced, unless the source is certain to be that very file.
    const receives = (name: string, version: Version): boolean | undefined => {
      const slots = after.get(name);
      if (slots && ledger.wasLost(version) && !written && engine.read(source ?? name) !== version)
        return false;
      return slots?.includes(version) && (slots.length === 1 || !files.at(name).has(version));
    };
    const isKept = (version: Version): boolean =>
      NAMES.some((name) => receives(name, version) ?? engine.keeps(name, version));
    const deleted = [...before.values()]
      .flatMap((slots) => [...slots])
      .filter((slot): slot is Version => slot !== undefined && !isKept(slot) && ledger.deletedByOwner(slot));
    for (const [name, slots] of after) {
      if (name !== source || kind === 'delete') engine.closeFile(name);
      files.add(name, slots);
      expected.touch(name);
    }
    engine.busy = [...after.keys(), ...(source ? [source] : [])];
    engine.mayLose(engine.busy);
    this.#changes++;
    const faultsBefore = site.failures + this.#failedPublishes;
    const undo = (error: unknown): never => {
      // Undoing a call's first steps takes further calls, so a second fault may leave it half done.
      const faultsMet = site.failures + this.#failedPublishes - faultsBefore;
      if (machine.scheduler.isDead || error instanceof ClosedError || faultsMet > 1) throw error;
      for (const [name, slots] of before) files.set(name, slots);
      for (const version of deleted) ledger.handed(version);
      throw error;
    };
    this.#change = site.start(shard, {
      kind: shard.mount ? `mounted ${kind}` : kind,
      detail: `${[...new Set(engine.busy)].reverse().join(' ')} ${written?.label ?? ''}`,
      excuses: (error) =>
        this.#failedInCommit(error) ||
        (error instanceof FileNotFoundError && mayBeMissing) ||
        (error instanceof FileExistsError && mayBeTaken),
      run: () => run(shard.program).catch(undo),
      ended: () => {
        engine.busy = [];
        // A mount's commit has come between the change and its undoing.
        for (const name of shard.mount ? after.keys() : []) expected.touch(name);
      },
      succeeded: () => {
        for (const [name, slots] of after) files.set(name, slots);
        if (written) ledger.handed(written);
      },
    });
  }

  async sync(shard: OpenShard): Promise<void> {
    await this.site.finish(this.#change);
    this.#change = this.site.start(shard, {
      kind: shard.mount ? 'mounted sync' : 'sync',
      detail: '',
      // The engine may delete a listed file.
      excuses: (error) => error instanceof FileNotFoundError,
      run: () => shard.program.syncAll(),
      succeeded: () => {
        this.#durableChanges = this.#changes;
      },
    });
  }

  async commit(shard: OpenShard, dice: Dice, { isPlain = false } = {}): Promise<void> {
    const { site } = this;
    const { expected } = site;
    const { directory, mount } = shard;
    await site.finish(this.#commit);
    if (mount) {
      this.#commit = site.start(shard, {
        kind: 'mounted commit request',
        detail: '',
        abortable: !isPlain && dice.chance(0.2),
        excuses: (error) => this.#failedInCommit(error),
        run: (signal) => mount.commit({ signal }),
      });
      return;
    }
    const keepLocal = !isPlain && dice.chance(site.machine.setup.keepLocalShare);
    const isNamed = (name: string): boolean => !expected.files.at(name).has(undefined) && dice.chance(0.6);
    const files = !isPlain && dice.chance(0.15) ? NAMES.filter(isNamed) : undefined;
    const abortable = !isPlain && dice.chance(0.2);
    this.#commit = this.#startCommit(shard, { keepLocal, files, abortable }, (options) =>
      directory.commit(options),
    );
  }

  /** A mount decides when to commit, and what. Each of its commits is labelled and checked like any other. */
  #watchCommits(shard: OpenShard): void {
    const commit = shard.directory.commit.bind(shard.directory);
    shard.directory.commit = ({ files, signal } = {}) =>
      new Promise((resolve, reject) => {
        this.#startCommit(shard, { files, signal }, (options) => {
          const result = commit({ ...options, signal });
          result.then(resolve, (error) => {
            this.#commitErrors.add(error);
            if (files && !(error instanceof LocalIoError)) this.#failedPublishes++;
            reject(error);
          });
          return result;
        });
      });
  }

  #failedInCommit(error: unknown): boolean {
    return this.#commitErrors.has(error) || this.#commitErrors.has((error as Error).cause);
  }

  #startCommit(
    shard: OpenShard,
    { keepLocal = false, files, signal, abortable = false }: CommitOptions & { abortable?: boolean },
    commit: (options: CommitOptions) => Promise<CommitInfo>,
  ): Call {
    const { site, engine } = this;
    const { expected, writeBack } = site;
    const { seen, stop } = expected.files.watch();
    const attempt = expected.beginCommit(seen, files);
    // A change that is still running may remove its own files.
    const settled = NAMES.filter((name) => !engine.busy.includes(name));
    const inodes = new Map(settled.map((name) => [name, engine.inodeOf(name)]));
    const [writesBefore, failuresBefore] = [engine.writesInPlace, site.faults.failures.EIO];
    const changes = files ? 0 : this.#changes - Number(engine.busy.length > 0);
    if (!keepLocal) engine.mayLose(NAMES);
    engine.takenBy = keepLocal ? undefined : seen;
    return site.start(shard, {
      kind: writeBack ? 'staged commit' : 'direct commit',
      detail: `${attempt.label} ${JSON.stringify({ keepLocal, files })}`,
      abortable,
      needsRemote: true,
      excuses: (error) =>
        (signal?.aborted && error === signal.reason) ||
        site.isConflict(error) ||
        (error instanceof LocalIoError && engine.writesInPlace > writesBefore) ||
        (error instanceof FileNotFoundError && (files ?? []).some((name) => seen.at(name).has(undefined))),
      run: (signal) =>
        commit({
          data: { label: attempt.label },
          files,
          signal,
          ...(keepLocal && { keepLocal }),
        }),
      ended: () => {
        stop();
        attempt.isRunning = false;
        engine.takenBy = undefined;
        for (const name of NAMES) engine.mayFallBackTo(name, seen.at(name));
      },
      succeeded: ({ number }) => {
        expected.acknowledged(attempt, number);
        this.#durableChanges = Math.max(this.#durableChanges, changes);
        // The edit list is saved twice after a commit, so only two faults can leave it as a crash would.
        const isSaved = site.faults.failures.EIO - failuresBefore < 2;
        if (!writeBack && !attempt.commit) this.#breach(`acknowledged commit ${number} is not in the remote`);
        if (!writeBack && attempt.commit && isSaved) expected.usedOn = attempt.commit;
        for (const [name, inode] of keepLocal ? inodes : []) {
          if (!inode || seen.at(name).size > 1 || expected.wasTouchedDuring(name, attempt)) continue;
          if (engine.inodeOf(name) !== inode) this.#breach(`a commit with keepLocal took ${name} away`);
          if (files?.includes(name) !== false) engine.isKept(name);
          site.machine.verdict.count('files kept');
        }
      },
    });
  }

  flush(shard: OpenShard, dice: Dice): void {
    const { site } = this;
    const staged = site.expected.staged;
    site.start(shard, {
      kind: 'flush',
      detail: '',
      abortable: dice.chance(0.2),
      needsRemote: true,
      excuses: (error) => site.isConflict(error),
      run: (signal) => shard.directory.flush({ signal }),
      succeeded: () => {
        const missing = staged.find(({ commit }) => !commit);
        if (missing) this.#breach(`a flush left acknowledged commit ${missing.acknowledgedAs} unpublished`);
        const last = staged.at(-1)?.commit;
        if (last) site.expected.usedOn = last;
      },
    });
  }

  /** @param mayBeCollected whether gc has run, and so may have taken the files of a stale writer's commit */
  read(shard: OpenShard, dice: Dice, mayBeCollected: () => boolean): void {
    const { site, engine } = this;
    const name = dice.oneOf(...NAMES);
    const { seen, stop } = site.expected.files.watch();
    const writesBefore = engine.writesInPlace;
    site.start(shard, {
      kind: 'read',
      detail: name,
      needsRemote: true,
      excuses: (error) =>
        (error instanceof FileNotFoundError && seen.at(name).has(undefined)) ||
        (error instanceof FileChangedError &&
          site.expected.isStale &&
          (mayBeCollected() || site.history.rewinds > 0)) ||
        ((error instanceof FileChangedError || error instanceof CorruptDataError) &&
          [...seen.at(name)].some((slot) => site.history.wasDamaged(slot))) ||
        (error instanceof FileChangedError && mayBeCollected() && seen.at(name).size > 1) ||
        (error instanceof LocalIoError && engine.writesInPlace > writesBefore),
      run: () => shard.program.read(name),
      ended: stop,
      succeeded: (bytes) => {
        if (![...seen.at(name)].some((slot) => slot?.bytes.equals(bytes))) {
          this.#breach(`wrong bytes in ${name}, which should be one of ${seen}`);
        }
      },
    });
  }

  #chooseChange(dice: Dice): Change {
    const { expected, history } = this.site;
    const { files } = expected;
    const [name, other] = [dice.oneOf(...NAMES), dice.oneOf(...NAMES)];
    const slots = [...files.at(name)].filter((slot) => slot !== undefined);
    if (slots.length === 0) {
      const written = (dice.chance(0.1) && history.head.files.get(name)) || this.versions.fresh();
      const run = (program: Program): Promise<void> => program.write(name, written.bytes);
      return { kind: 'write', after: new Map([[name, [written]]]), free: name, written, run };
    }
    const after = new Map<string, readonly Slot[]>([[name, [undefined]]]);
    if (name === other || dice.chance(0.4)) {
      return { kind: 'delete', after, source: name, run: (program) => program.deleteFile(name) };
    }
    if (files.at(other).has(undefined) && dice.chance(0.3)) {
      const run = (program: Program): Promise<void> => program.link(name, other);
      return { kind: 'link', after: new Map([[other, slots]]), source: name, free: other, run };
    }
    after.set(other, slots);
    return { kind: 'rename', after, source: name, run: (program) => program.rename(name, other) };
  }

  #breach(message: string): void {
    this.site.machine.verdict.breach(`Writer ${this.site.name}: ${message}`);
  }
}
