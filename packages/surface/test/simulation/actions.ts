import type { CompositeDirectory } from '@tierdir/directory';
import type { Dice } from './dice.js';
import { isBlockFile } from './machine/drives.js';
import { drain } from './machine/scheduler.js';
import { UNIT_BYTES } from './machine/volume.js';
import type { CommitModel } from './model/commit-model.js';
import type { Role, Shard } from './model/node.js';
import type { PlainModel } from './model/plain-model.js';
import type { Reader } from './model/readers.js';
import type { Scenario } from './setup.js';
import type { World } from './world.js';

/** One kind of step. Most only start a call, which then runs on beside the steps that follow. */
export interface Action {
  readonly weight: Readonly<Record<Scenario, number>>;
  run(world: World, dice: Dice): unknown;
}

type Run = Action['run'];

const action = (plain: number, committed: number, run: Run): Action => ({
  weight: { cache: plain, plain, committed },
  run,
});

function onShard(role: Role | 'either', use: (world: World, shard: Shard, dice: Dice) => unknown): Run {
  return async (world, dice) => {
    const shard = await world.shard(role === 'either' ? dice.oneOf('first', 'second') : role, dice);
    if (shard) await use(world, shard, dice);
  };
}

/** For what only a shard with a `localDir` can do. */
function onWriter<Model>(use: (model: Model, shard: Shard<CompositeDirectory>, dice: Dice) => unknown): Run {
  return onShard('first', ({ model }, shard, dice) =>
    use(model as Model, shard as Shard<CompositeDirectory>, dice),
  );
}

const openInput = onShard('either', ({ model }, shard, dice) => model.openInput(shard, dice));

/** With no input open, it opens one. */
function onReader(use: (world: World, reader: Reader, dice: Dice) => unknown): Run {
  return (world, dice) => {
    const reader = dice.among(world.readers.open);
    return reader && (!reader.isClosed || dice.chance(0.2))
      ? use(world, reader, dice)
      : openInput(world, dice);
  };
}

function fault(run: Run): Run {
  return (world, dice) => dice.chance(world.machine.setup.faultShare) && run(world, dice);
}

/** A read that is aborted, or whose input is closed, ends without waiting for any I/O. */
async function checkReadsEnd({ calls, machine }: World, on: unknown): Promise<void> {
  await drain();
  for (const { plan, stop } of calls.running) {
    const isCalledOff = plan.on === on || stop?.signal.aborted;
    if (isCalledOff && ['read', 'pin'].includes(plan.kind))
      machine.verdict.breach(`${plan.kind} ${plan.detail} still waits`);
  }
}

const read = onReader(({ readers }, reader, dice) => readers.read(reader, dice));
const upload = onWriter<PlainModel>((model, shard, dice) => model.upload(shard, dice));

const reading = {
  openInput: action(8, 8, openInput),
  read: action(30, 16, read),
  tryRead: action(
    8,
    3,
    onReader(({ readers }, reader, dice) => readers.tryRead(reader, dice)),
  ),
  pin: action(
    9,
    4,
    onReader(({ readers }, reader, dice) => readers.pin(reader, dice)),
  ),
  borrow: action(
    6,
    2,
    onReader(({ readers }, reader, dice) => readers.borrow(reader, dice)),
  ),
  prefetch: action(
    3,
    1,
    onReader(({ readers }, reader, dice) => readers.prefetch(reader, dice)),
  ),
  release: action(6, 3, ({ readers }, dice) => readers.release(dice)),
  closeInput: action(
    3,
    2,
    onReader((world, reader, dice) => {
      world.readers.close(reader);
      return dice.chance(0.5) && checkReadsEnd(world, reader);
    }),
  ),
  abort: action(6, 4, (world, dice) => {
    const call = dice.among([...world.calls.running].filter(({ stop }) => stop));
    world.machine.verdict.trace?.(`  abort ${call?.plan.kind} ${call?.plan.detail}`);
    call?.stop?.abort(new Error('Aborted by its caller'));
    return dice.chance(0.5) && checkReadsEnd(world, undefined);
  }),
};

const changing = {
  overwrite: action(3, 0, ({ model }, dice) => (model as PlainModel).overwrite(dice)),
  upload: action(3, 0, (world, dice) => (world.machine.setup.uploads ? upload : read)(world, dice)),
  change: action(
    0,
    20,
    onWriter<CommitModel>(({ writer }, shard, dice) => writer.change(shard, dice)),
  ),
  commit: action(
    0,
    8,
    onWriter<CommitModel>((model, shard, dice) => model.commit(shard, dice)),
  ),
  flush: action(
    0,
    2,
    onWriter<CommitModel>((model, shard, dice) => model.flush(shard, dice)),
  ),
  refresh: action(
    1,
    6,
    onShard('either', ({ model }, shard, dice) => model.refresh(shard, dice)),
  ),
};

const operating = {
  warm: action(
    2,
    1,
    onShard('either', ({ calls, machine }, shard, dice) =>
      calls.start({
        kind: 'warm',
        detail: shard.role,
        on: shard,
        abortable: dice.chance(0.5),
        needsRemote: true,
        excuses: (error) => machine.setup.scenario !== 'committed' && Object(error).code === 'FILE_CHANGED',
        run: async (signal) => shard.directory.warm({ signal }),
      }),
    ),
  ),
  prune: action(3, 2, ({ calls, node }, dice) => {
    const options = { tier: dice.oneOf('memory', 'disk'), toBytes: dice.oneOf(0, 0, 6 * UNIT_BYTES) };
    calls.start({
      kind: 'prune',
      detail: JSON.stringify(options),
      on: node,
      abortable: dice.chance(0.3),
      run: (signal) => node.cache.prune({ ...options, signal }),
    });
  }),
  wait: action(3, 2, ({ machine }, dice) => machine.scheduler.wait(dice.oneOf(0, 0, 1000, 2000))),
  settle: action(2, 3, (world) => world.settle()),
  closeShard: action(1, 1, (world, dice) => {
    const shard = dice.among([...world.node.shards.values()]);
    return shard && world.closeShard(shard);
  }),
  restart: action(1, 1, async (world, dice) => {
    await world.stop(dice);
    await world.start(dice);
  }),
};

const failing = {
  crash: action(
    1,
    3,
    fault(async (world, dice) => {
      const losesPower = dice.chance(0.6);
      world.machine.verdict.count(losesPower ? 'power losses' : 'kills');
      await world.crash(dice, { losesPower });
      await world.start(dice);
    }),
  ),
  driveFault: action(
    3,
    2,
    fault(({ machine: { drives, verdict } }, dice) => {
      const drive = drives.all[dice.oneOf(0, 0, 1)];
      drive.fault = dice.oneOf('flaky', 'flaky', 'full', 'read-only', 'dead', 'hung', 'lying', 'crowded');
      verdict.trace?.(`  ${drive.root} is ${drive.fault}`);
    }),
  ),
  deleteBlocks: action(
    2,
    1,
    fault(({ machine: { drives } }, dice) => {
      const drive = drives.all[dice.oneOf(0, 0, 1)];
      if (dice.chance(0.3)) return drive.wipe();
      for (const path of [...drive.files.keys()])
        if (isBlockFile(path) && dice.chance(0.4)) drive.delete(path);
    }),
  ),
  remoteFault: action(
    2,
    3,
    fault(({ machine: { network } }, dice) => {
      network.fault = dice.oneOf('flaky', 'flaky', 'down', 'stalled');
    }),
  ),
  /** Time passes and no I/O is done. */
  freeze: action(
    1,
    1,
    fault(({ machine: { network, scheduler } }, dice) => {
      network.trouble();
      return scheduler.clock.advance(dice.oneOf(300, 1000, 2500));
    }),
  ),
  memoryPressure: action(
    1,
    0,
    fault(({ machine }, dice) => {
      machine.freeMemoryBytes = dice.below(3 * machine.setup.blockBytes);
      return machine.scheduler.wait(1000);
    }),
  ),
  strayWrites: action(0, 2, ({ machine }) => machine.network.settleStrays()),
  heal: action(4, 4, ({ machine }) => machine.heal()),
};

export const ACTIONS = { ...reading, ...changing, ...operating, ...failing };
export type ActionName = keyof typeof ACTIONS;
