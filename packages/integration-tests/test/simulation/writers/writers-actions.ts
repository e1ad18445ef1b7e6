import type { Dice } from '../dice.js';
import type { OpenShard } from './site.js';
import type { Writer, WritersWorld } from './writers-world.js';

type Action = (world: WritersWorld, dice: Dice) => unknown;
type WriterAction = (writer: Writer, dice: Dice, world: WritersWorld) => unknown;
type Share = 'faultShare' | 'engineShare' | 'localFaultShare' | 'rewindShare' | 'volumeShare';

function onWriter(use: WriterAction): Action {
  return (world, dice) =>
    use(world.writers[dice.chance(world.machine.setup.rivalShare) ? 1 : 0], dice, world);
}

function withShard(
  use: (writer: Writer, shard: OpenShard, dice: Dice, world: WritersWorld) => unknown,
): WriterAction {
  return async (writer, dice, world) => {
    const shard = await writer.site.ready(dice);
    if (shard) await use(writer, shard, dice, world);
  };
}

/** Each schedule leaves some kinds of step out, so that the others are reached undisturbed. */
function sometimes(share: Share, action: Action): Action {
  return (world, dice) => dice.chance(world.machine.setup[share]) && action(world, dice);
}

const change = withShard(({ owner }, shard, dice) => owner.change(shard, dice));
const commit: WriterAction = async ({ site, owner }, dice) => {
  const shard = await site.readyToCommit(dice);
  if (shard) await owner.commit(shard, dice);
};
const sync = withShard(({ owner }, shard) => owner.sync(shard));
const flush = withShard(({ owner }, shard, dice) => owner.flush(shard, dice));
const read = withShard(({ owner }, shard, dice, { operator }) =>
  owner.read(shard, dice, () => operator.hasCollected),
);
const reopen: WriterAction = ({ site }, dice) => site.close().then(() => site.open(dice));
const refresh: WriterAction = (writer, dice, world) =>
  writer.site.isRefused ? reopen(writer, dice, world) : writer.site.refresh(dice);
const anyCall: WriterAction = (writer, dice, world) =>
  dice.oneOf(change, commit, commit, refresh, refresh, reopen)(writer, dice, world);

/** Most calls in `localDir` take no turn, so a crash at a step's end would seldom come between two of them. */
const crash: WriterAction = async (writer, dice, world) => {
  const { localDisk, scheduler, setup, verdict } = world.machine;
  await anyCall(writer, dice, world);
  localDisk.waitShare = 1;
  await scheduler.run(dice.below(dice.oneOf(10, 40, 120)));
  localDisk.waitShare = setup.localWaitShare;
  // What a power loss does to changes that were not synced is the `committed` scenario's concern.
  const losesPower = dice.chance(0.7) && world.writers.every(({ owner }) => !owner.hasUnsynced);
  verdict.count(losesPower ? 'power losses' : 'kills');
  verdict.trace?.(losesPower ? '  power loss' : '  kill');
  await world.crash(dice, { losesPower });
};

const localError: WriterAction = async (writer, dice, world) => {
  await anyCall(writer, dice, world);
  writer.site.faults.failAfter(dice.below(dice.oneOf(10, 40, 120)));
};

const ambush: WriterAction = async (writer, dice, world) => {
  await anyCall(writer, dice, world);
  if (!writer.site.isMounted) writer.engine.lieInWait(dice);
};

const localFull: WriterAction = ({ site }, dice) => site.faults.fill(dice.oneOf(0, 0, 1, 2));
const engine: WriterAction = (writer, dice) => writer.site.isMounted || writer.engine.step(dice);

/** Often a writer has tried to commit during the outage, and its node may have stopped. */
function rewind(how: 'rollBack' | 'makeAnew'): WriterAction {
  return (writer, dice, world) => {
    const beforehand = async (): Promise<void> => {
      if (dice.chance(0.5)) await commit(writer, dice, world);
      await world.machine.scheduler.runDry();
      if (dice.chance(0.5)) await writer.site.close();
    };
    return world.rewind(beforehand, () => world.operator[how](dice));
  };
}

const wipe: WriterAction = async (writer, _dice, world) => {
  await world.takeOffline(writer);
  writer.engine.wipe();
};

const replaceFolder: WriterAction = async (writer, dice, world) => {
  await world.takeOffline(writer);
  await world.settle();
  world.machine.network.settleStrays();
  await world.settle();
  await writer.volume.replace(dice);
};

const backUpFolder: WriterAction = (writer, _dice, world) =>
  world.takeOffline(writer).then(() => writer.volume.backUp());
const restoreFolder: WriterAction = (writer, _dice, world) =>
  world.takeOffline(writer).then(() => writer.volume.restore());

const abort: Action = ({ calls }, dice) =>
  dice.among([...calls.running].filter(({ stop }) => stop))?.stop?.abort(new Error('Aborted by its caller'));

const remoteFault: Action = ({ machine: { network } }, dice) => {
  network.fault = dice.oneOf('flaky', 'flaky', 'down', 'stalled');
};

const heal: Action = ({ machine, writers }) => {
  machine.heal();
  for (const { site } of writers) site.faults.heal();
};

/** Each kind of step, with how often it is drawn. */
export const WRITERS_ACTIONS: Readonly<Record<string, readonly [weight: number, action: Action]>> = {
  change: [20, onWriter(change)],
  commit: [13, onWriter(commit)],
  sync: [2, onWriter(sync)],
  flush: [3, onWriter(flush)],
  read: [4, onWriter(read)],
  refresh: [8, onWriter(refresh)],
  reopen: [2, onWriter(reopen)],
  close: [1, onWriter(({ site }) => site.close())],
  abort: [2, abort],

  engine: [22, sometimes('engineShare', onWriter(engine))],
  ambush: [5, sometimes('engineShare', onWriter(ambush))],

  gc: [3, ({ operator }, dice) => operator.gc(dice)],
  restore: [2, ({ operator }, dice) => operator.restore(dice)],
  rollBack: [1, sometimes('rewindShare', onWriter(rewind('rollBack')))],
  makeAnew: [1, sometimes('rewindShare', onWriter(rewind('makeAnew')))],
  damage: [3, sometimes('volumeShare', ({ operator }, dice) => operator.damage(dice))],

  wipe: [2, sometimes('volumeShare', onWriter(wipe))],
  replaceFolder: [1, sometimes('volumeShare', onWriter(replaceFolder))],
  backUpFolder: [3, sometimes('volumeShare', onWriter(backUpFolder))],
  restoreFolder: [3, sometimes('volumeShare', onWriter(restoreFolder))],

  localError: [5, sometimes('localFaultShare', onWriter(localError))],
  localFull: [2, sometimes('localFaultShare', onWriter(localFull))],
  crash: [3, sometimes('faultShare', onWriter(crash))],
  remoteFault: [3, sometimes('faultShare', remoteFault)],
  strayWrites: [2, ({ machine }) => machine.network.settleStrays()],
  heal: [6, heal],
  wait: [2, ({ machine }, dice) => machine.scheduler.wait(dice.oneOf(0, 0, 1000, 2000))],
  settle: [5, (world) => world.settle()],
};
