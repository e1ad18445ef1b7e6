// Each writer commits directly or by write-back, with or without `keepLocal`. It also writes, renames, links, deletes,
// refreshes, reopens and crashes. An engine changes the files in its `localDir`, even between two of tierdir's system
// calls. That folder fills up, or fails calls with EIO. It is wiped, replaced by an empty one, and restored from a
// backup. An operator runs `gc` and `restore`, damages objects, rolls the remote back, and recreates the shard. The
// model reads each manifest as it reaches the remote.
//
// Checks:
// - Pending changes apply all together or not at all. After a conflict, none of the loser's changes is published.
//   Without one, no change is set aside.
// - Bytes in `localDir` stay until the remote has them, their owner deletes them, or they are set aside and listed.
//   If the remote loses them, that holds again.
// - A wiped `localDir` deletes nothing from the shard.
// - A commit holds what its writer had during the call. An acknowledged one is published, unless `abandonStaged`
//   has a reason to give it up.
// - Nothing is published on a history that the `localDir` does not belong to.
// - A fault of the disk excuses only a call during which it struck. A change that fails on one fault changes nothing.
//   A commit succeeds on a full disk.
// - After `gc`, the newest commit is complete, and so is every commit that was replaced within `grace`.
//
// One exception, which docs/commits.md states too. If `gc` has removed the last commit of a `localDir`, nothing says
// what a file that an engine wrote there while the shard was closed has replaced. It then conflicts with any file of
// that name, and not with the other writer's delete.
import type { Dice } from '../dice.js';
import { realFs } from '../machine/local-disk.js';
import type { Machine } from '../machine/machine.js';
import { Calls } from '../model/calls.js';
import { Engine } from './engine.js';
import { type Commit, History } from './history.js';
import { Operator } from './operator.js';
import { Owner } from './owner.js';
import { Site } from './site.js';
import { NAMES, Versions } from './versions.js';
import { Volume } from './volume.js';

export interface Writer {
  readonly site: Site;
  readonly engine: Engine;
  readonly owner: Owner;
  readonly volume: Volume;
}

/** A `writers` schedule: two writers and an operator on one remote, and an engine in each `localDir`. */
export class WritersWorld {
  readonly calls: Calls;
  readonly history: History;
  readonly operator: Operator;
  readonly writers: readonly [Writer, Writer];

  constructor(
    readonly machine: Machine,
    dice: Dice,
  ) {
    const { scheduler, network, verdict, remote, localDisk, drives } = machine;
    const versions = new Versions();
    this.calls = new Calls(scheduler, network, verdict);
    this.history = new History(remote, versions, verdict);
    this.operator = new Operator(machine, this.calls, this.history, versions, dice);
    const writer = (name: string, cacheFolder: string): Writer => {
      const site = new Site(name, cacheFolder, machine, this.calls, this.history, dice);
      const engine = new Engine(site, versions);
      return { site, engine, owner: new Owner(site, engine, versions), volume: new Volume(site, engine) };
    };
    this.writers = [writer('A', drives.all[0].root), writer('B', drives.all[1].root)];
    this.history.onPublish = (commit, isRepeat) => this.#published(commit, isRepeat);
    localDisk.beforeCall = (path) => {
      for (const { engine } of this.writers) engine.beforeCall(path);
    };
  }

  async start(dice: Dice): Promise<void> {
    for (const { site } of this.writers) await site.ready(dice);
  }

  expectsWarning(code: string): boolean {
    const isTroubled = this.writers.some(({ site }) => site.failures > 0);
    return (
      ['TIERDIR_SET_ASIDE', 'TIERDIR_KEPT_FILE', 'TIERDIR_OPEN_FILE', 'TIERDIR_LOCAL_DIR'].includes(code) ||
      (code === 'TIERDIR_LOCAL_IO' && isTroubled)
    );
  }

  async check(): Promise<void> {
    for (const writer of this.writers) {
      await writer.site.checkMove();
      this.#findLastCopies(writer);
      writer.site.expected.ledger.check();
    }
    this.operator.check();
    this.machine.verdict.throwIfBreached();
  }

  /** Both nodes die, and the engines live on unless the power is lost. */
  async crash(_dice: Dice, { losesPower }: { losesPower: boolean }): Promise<void> {
    const { scheduler, drives, localDisk } = this.machine;
    await scheduler.run(0);
    scheduler.isDead = true;
    await this.#stop();
    drives.locks.clear();
    scheduler.isDead = false;
    if (!losesPower) return;
    for (const { engine } of this.writers) engine.stop();
    drives.losePower();
    localDisk.losePower();
  }

  /** With the remote healthy, every call must end. */
  async settle(): Promise<void> {
    const { scheduler, network } = this.machine;
    network.fault = undefined;
    await this.calls.finish();
    const isOnline = ({ site }: Writer): boolean => !site.shard?.directory.status().offline;
    await scheduler.until(
      () => scheduler.isIdle && network.requests === 0 && this.writers.every(isOnline),
      () => 'coming back online',
    );
    network.isTroubled = false;
  }

  /**
   * Changes the remote behind the writers' backs, during an outage. No protocol could notice a change between
   * a writer's last look and its put, so no request is under way.
   * @param beforehand what happens during the outage, before the change
   */
  async rewind(beforehand: () => unknown, change: () => unknown): Promise<void> {
    const { network, scheduler } = this.machine;
    const { fault } = network;
    network.fault = 'down';
    network.trouble();
    await beforehand();
    network.fault = 'down';
    // A commit that waits for room outlasts any outage.
    const isQuiet = (): boolean =>
      scheduler.isIdle &&
      network.requests === 0 &&
      [...this.calls.running].every(
        ({ plan }) => plan.kind === 'staged commit' || plan.kind.startsWith('mounted'),
      );
    await scheduler.until(isQuiet, () => 'an outage');
    network.settleStrays();
    await this.check();
    await change();
    await scheduler.until(isQuiet, () => 'an outage');
    network.strays.length = 0;
    network.fault = fault;
    for (const { site } of this.writers) site.expected.isStale = true;
  }

  /** Closes a writer's shard, with none of its requests left on the way, so that its folder can be handled. */
  async takeOffline({ site, engine }: Writer): Promise<void> {
    await site.close();
    engine.stop();
    await this.machine.scheduler.runDry();
    this.machine.network.settleStrays();
    await this.check();
  }

  /** Ends the faults. Each writer in turn must then be able to commit, and leave nothing behind. */
  async end(dice: Dice): Promise<void> {
    const { machine } = this;
    const { verdict, localDisk, network, scheduler } = machine;
    verdict.trace?.('end');
    machine.heal();
    for (const { site, engine } of this.writers) {
      site.faults.heal();
      engine.stop();
    }
    await this.settle();
    network.settleStrays();
    for (const writer of this.writers) await this.#drain(writer, dice);
    await this.#stop();
    await this.check();
    const held = localDisk.descriptors.size + network.requests + scheduler.clock.pendingTimers;
    if (held > 0) verdict.breach('A descriptor, a request or a timer is left after closing');
    verdict.throwIfBreached();
  }

  /** A file whose bytes the remote has lost is owed again, unless a running call may have seen them there. */
  #findLastCopies({ site, engine }: Writer): void {
    const { files, ledger } = site.expected;
    ledger.mended((version) => this.history.holds(version));
    for (const name of site.isBusy ? [] : NAMES) {
      const version = engine.read(name);
      if (!version || !files.isCertain(name, version) || this.history.holds(version)) continue;
      ledger.uncommitted(version);
    }
  }

  async #drain({ site, owner }: Writer, dice: Dice): Promise<void> {
    const { verdict, localDisk } = this.machine;
    const { expected } = site;
    await site.close();
    await site.open(dice, true);
    const shard = await site.ready(dice);
    if (shard) await owner.commit(shard, dice, { isPlain: true });
    await this.calls.finish();
    await this.machine.scheduler.finish('the last flush', shard?.directory.flush() ?? Promise.resolve());
    await site.close();
    await this.check();
    const breach = (message: string): void => verdict.breach(`Writer ${site.name}: ${message}`);
    if (expected.attempts.at(-1)?.commit !== this.history.head)
      breach('it cannot commit with all faults gone');
    for (const { acknowledgedAs } of expected.staged) breach(`acknowledged commit ${acknowledgedAs} is lost`);
    for (const version of expected.ledger.owed) {
      if (expected.ledger.setAsideCopiesOf(version).length === 0)
        breach(`${version.label} was never committed`);
    }
    const isLeftOver = (path: string): boolean => !/\.tierdir\/(set-aside\/.*|[^/]*)$/.test(path);
    const left = realFs.existsSync(site.folder) ? localDisk.files(site.folder).filter(isLeftOver) : [];
    if (left.length > 0) breach(`a commit has left ${left.map((path) => path.slice(site.folder.length))}`);
  }

  async #stop(): Promise<void> {
    for (const { site } of this.writers) await site.stop();
    await this.calls.finish();
    await this.machine.scheduler.runDry();
  }

  #published(commit: Commit, isRepeat: boolean): void {
    let isByWriter = false;
    for (const { site } of this.writers) {
      const { expected } = site;
      for (const version of commit.files.values())
        if (version && this.history.holds(version)) expected.ledger.committed(version);
      const attempt = expected.attempts.find(
        ({ label, commit: made }) => label === commit.label && (!made || made === commit),
      );
      if (attempt) expected.published(attempt, commit);
      isByWriter ||= attempt !== undefined;
      // A write that lands after its call has failed is a rival too.
      if (!attempt || (!attempt.acknowledgedAs && !attempt.isRunning)) expected.isStale = true;
    }
    if (!isByWriter && !isRepeat) this.operator.published(commit);
  }
}
