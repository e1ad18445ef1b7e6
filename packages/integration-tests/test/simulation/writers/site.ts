import { CommitConflictError, FileNotFoundError, LocalIoError } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import type { Dice } from '../dice.js';
import type { LocalFaults } from '../machine/local-faults.js';
import type { Machine } from '../machine/machine.js';
import type { Call, CallPlan, Calls } from '../model/calls.js';
import { Expectation, type Shown } from './expectation.js';
import type { History } from './history.js';
import { Ledger } from './ledger.js';
import { MountedProgram } from './mounted-program.js';
import { type Program, programOn } from './program.js';

export interface OpenShard {
  readonly directory: CompositeDirectory;
  readonly program: Program;
  readonly mount: MountedProgram | undefined;
  isClosed: boolean;
}

interface RunningMove {
  readonly call: Call;
  readonly failuresBefore: number;
  /** The commit that the shard showed, if it was open. */
  readonly numberBefore: number | undefined;
  readonly isFirstTry: boolean;
  hasSucceeded(): boolean;
}

/** One writer's node: its cache, its `localDir`, and the shard on them as it opens, refreshes and closes. */
export class Site {
  readonly folder: string;
  readonly faults: LocalFaults;
  readonly expected: Expectation;
  readonly writeBack: boolean | { readonly maxStagedBytes: number };
  /** Whether its files change only through a writable mount. */
  readonly isMounted: boolean;
  shard: OpenShard | undefined;
  /** Whether the last open was refused, so that only giving up what is pending can help. */
  isRefused = false;
  /** Whether the node is being looked at, which nothing may disturb. */
  isObserved = false;
  /** Is called before an open or a refresh begins. */
  beforeMove = (): void => {};
  /** Is called before the result of one is checked. */
  afterMove = (_: { readonly hasOpened: boolean; readonly hasMoved: boolean }): void => {};
  /** Is called when a mount has opened. */
  onMount = (_: OpenShard): void => {};
  #cache: FileCache | undefined;
  /** The calls on the shard that are still running. */
  readonly #running = new Set<Call>();
  /** The open or refresh whose result has not been checked yet. */
  #move: RunningMove | undefined;
  /** Whether it has opened since the last result was checked. */
  #hasOpened = false;

  constructor(
    readonly name: string,
    private readonly cacheFolder: string,
    readonly machine: Machine,
    readonly calls: Calls,
    readonly history: History,
    dice: Dice,
  ) {
    const { localDisk, verdict } = machine;
    this.isMounted = machine.setup.scenario === 'mounted' && name === 'A';
    this.folder = localDisk.path(name);
    this.faults = localDisk.addFaults(this.folder);
    this.expected = new Expectation(name, new Ledger(this.folder, localDisk, verdict), history, verdict);
    this.writeBack = dice.oneOf(false, false, true, true, { maxStagedBytes: 200 });
  }

  get isBusy(): boolean {
    return [...this.#running].some((call) => this.calls.running.has(call));
  }

  get failures(): number {
    return this.faults.failures.EIO + this.faults.failures.ENOSPC;
  }

  /** Starts a call, for which a fault of `localDir` while it runs is one more reason to fail. A commit needs no space. */
  start<T>(on: Pick<OpenShard, 'isClosed'>, plan: Omit<CallPlan<T>, 'on'>): Call {
    const { failures } = this.faults;
    const before = { ...failures };
    const hasCause = (): boolean =>
      failures.EIO > before.EIO || (!plan.kind.endsWith('commit') && failures.ENOSPC > before.ENOSPC);
    const call = this.calls.start({
      ...plan,
      on,
      detail: `${this.name} ${plan.detail}`,
      excuses: (error) => (error instanceof LocalIoError && hasCause()) || plan.excuses?.(error) === true,
    });
    for (const old of this.#running) if (!this.calls.running.has(old)) this.#running.delete(old);
    this.#running.add(call);
    return call;
  }

  /** Whether an error says that the remote has moved, and it has. */
  isConflict(error: unknown): boolean {
    const isGone = error instanceof FileNotFoundError && this.history.rewinds > 0;
    return (error instanceof CommitConflictError || isGone) && this.expected.isStale;
  }

  /** The shard, opened if need be, once the model knows what it shows. */
  async ready(dice: Dice): Promise<OpenShard | undefined> {
    await this.#finishMove();
    if (!this.shard || this.expected.isMoving) await this.refresh(dice);
    await this.#finishMove();
    return this.expected.isMoving ? undefined : this.shard;
  }

  /** Also one whose refresh has failed halfway. It must not commit what is left of its changes. */
  async readyToCommit(dice: Dice): Promise<OpenShard | undefined> {
    await this.#finishMove();
    return this.shard ?? this.ready(dice);
  }

  /** Only starts to open the shard, so that the next steps come in the middle of it. */
  async open(dice: Dice, abandonStaged = dice.chance(this.isRefused ? 0.7 : 0.05)): Promise<void> {
    await this.#finishMove();
    if (this.shard) return;
    const { remote, host, scheduler } = this.machine;
    const tiny = { maxBytes: dice.oneOf(0, 100_000) };
    const options = { dirs: [this.cacheFolder], blockBytes: 256, tiny, clock: scheduler.clock };
    this.#cache ??= await scheduler.finish('opening a cache', FileCache.openOn(host, options));
    const { name, folder: localDir, writeBack } = this;
    const cache = this.#cache;
    this.#hasOpened = true;
    const isCacheClosed = (): boolean => this.#cache !== cache;
    const on = {
      get isClosed() {
        return isCacheClosed();
      },
    };
    this.#startMove(on, abandonStaged, {
      kind: 'open',
      detail: JSON.stringify({ writeBack, abandonStaged }),
      excuses: (error) => {
        this.isRefused = this.isConflict(error);
        return this.isRefused && !abandonStaged;
      },
      run: async () => {
        const directory = await CompositeDirectory.open({
          cache,
          remote,
          name,
          localDir,
          writeBack,
          abandonStaged,
        });
        const mount = this.isMounted ? await MountedProgram.open(directory) : undefined;
        this.shard = { directory, program: mount ?? programOn(directory), mount, isClosed: false };
        if (mount) this.onMount(this.shard);
        this.isRefused = false;
      },
    });
  }

  /** Opens the shard if it is closed. A mount cannot refresh, so it is mounted again. */
  async refresh(dice: Dice): Promise<void> {
    await this.#finishMove();
    if (this.isMounted) await this.close();
    const { shard } = this;
    if (!shard) return this.open(dice);
    await this.finishCalls();
    this.#startMove(shard, false, {
      kind: 'refresh',
      detail: '',
      abortable: dice.chance(0.2),
      excuses: (error) => {
        this.isRefused = this.isConflict(error);
        return this.isRefused;
      },
      run: (signal) => shard.directory.refresh({ signal }),
    });
  }

  async finish(call: Call | undefined): Promise<void> {
    if (!call || !this.calls.running.has(call)) return;
    // A commit that waits for room would outlast the outage.
    const mayStage = call.plan.kind === 'staged commit' || (this.isMounted && this.writeBack);
    if (mayStage && this.writeBack !== true) this.machine.network.fault = undefined;
    await this.calls.finish(call);
  }

  async finishCalls(): Promise<void> {
    for (const call of this.#running) await this.finish(call);
    this.#running.clear();
  }

  /** With whatever calls are waiting. */
  async close(): Promise<void> {
    const { scheduler, verdict } = this.machine;
    if (!this.shard) await this.finishCalls();
    const { shard } = this;
    this.#move = undefined;
    if (!shard) return;
    verdict.trace?.(`  close ${this.name}`);
    shard.isClosed = true;
    this.shard = undefined;
    const failuresBefore = this.failures;
    const close = (): Promise<void> => shard.directory.close();
    const closing = (shard.mount?.close().finally(close) ?? close()).catch((error) => {
      if (!scheduler.isDead && !(error instanceof LocalIoError && this.failures > failuresBefore))
        throw error;
    });
    await scheduler.finish('closing a shard', closing);
    await this.finishCalls();
  }

  async stop(): Promise<void> {
    const { scheduler } = this.machine;
    await this.close();
    const closing = this.#cache?.close() ?? Promise.resolve();
    this.#cache = undefined;
    await scheduler.finish('closing a cache', scheduler.isDead ? closing.catch(() => {}) : closing);
  }

  /** Checks the result of an open or refresh that has ended. */
  async checkMove(): Promise<void> {
    if (this.#move && !this.calls.running.has(this.#move.call)) await this.#finishMove();
  }

  #startMove(on: Pick<OpenShard, 'isClosed'>, abandons: boolean, plan: Omit<CallPlan<unknown>, 'on'>): void {
    const numberBefore = this.shard && (this.shard.directory.currentCommit?.number ?? 0);
    const before = { failuresBefore: this.failures, numberBefore, isFirstTry: !this.expected.isMoving };
    this.beforeMove();
    this.expected.beginMove({ abandons });
    let hasSucceeded = false;
    const succeeded = (): void => {
      hasSucceeded = true;
    };
    const call = this.start(on, { ...plan, needsRemote: true, succeeded });
    this.#move = { ...before, call, hasSucceeded: () => hasSucceeded };
  }

  async #finishMove(): Promise<void> {
    const move = this.#move;
    if (!move) return;
    await this.finish(move.call);
    this.#move = undefined;
    if (!this.shard) return;
    const { directory } = this.shard;
    const hasMoved = (directory.currentCommit?.number ?? 0) !== move.numberBefore;
    // A refresh that a fault has stopped may have set part of the changes aside. The next one must finish that.
    if (!hasMoved && (this.failures > move.failuresBefore || !move.isFirstTry) && !move.hasSucceeded())
      return;
    this.isObserved = true;
    const looking = this.faults.suspendedFor(() => shownBy(directory, move.isFirstTry));
    const shown = await this.machine.scheduler.finish('listing a writer', looking);
    this.isObserved = false;
    this.afterMove({ hasOpened: this.#hasOpened, hasMoved });
    this.#hasOpened = false;
    this.expected.endMove(shown);
  }
}

async function shownBy(directory: CompositeDirectory, listsAll: boolean): Promise<Shown> {
  const lengths = new Map<string, number>();
  for (const name of await directory.listAll()) lengths.set(name, await directory.fileLength(name));
  const { number = 0, data = {} } = directory.currentCommit ?? {};
  return {
    number,
    label: data.label ?? '',
    lengths,
    setAside: listsAll ? directory.status().setAside : undefined,
  };
}
