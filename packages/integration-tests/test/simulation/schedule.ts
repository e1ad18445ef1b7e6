import { messageOf } from '@tierdir/base';
import fc from 'fast-check';
import { ACTIONS, type ActionName, WEIGHTS } from './actions.js';
import { Dice } from './dice.js';
import { Machine } from './machine/machine.js';
import { chooseSetup, hasTwoWriters, type Scenario } from './setup.js';
import type { Verdict } from './verdict.js';
import { World } from './world.js';
import { WRITERS_ACTIONS } from './writers/writers-actions.js';
import { WritersWorld } from './writers/writers-world.js';

const MAX_STEPS: Readonly<Record<Scenario, number>> = {
  cache: 40,
  plain: 100,
  committed: 80,
  writers: 90,
  mounted: 90,
};

const DRIVE_WARNINGS = ['TIERDIR_DRIVE_OFFLINE', 'TIERDIR_DRIVE_FULL'];

/** The seeds decide the settings, each step's arguments, and the order of all I/O. */
export interface Schedule {
  readonly scenario: Scenario;
  readonly seed: number;
  readonly steps: ReadonlyArray<readonly [action: string, seed: number]>;
}

const seeds = fc.noShrink(fc.noBias(fc.integer()));

export function schedulesOf(scenario: Scenario): fc.Arbitrary<Schedule> {
  const names = Object.entries(hasTwoWriters(scenario) ? WRITERS_ACTIONS : WEIGHTS).flatMap(([name, row]) =>
    new Array<string>(row[scenario === 'committed' ? 1 : 0]).fill(name),
  );
  const step = fc.tuple(fc.noShrink(fc.constantFrom(...names)), seeds);
  const steps = fc.noBias(fc.array(step, { maxLength: MAX_STEPS[scenario], size: 'max' }));
  return fc.record({ scenario: fc.constant(scenario), seed: seeds, steps });
}

/** Runs one schedule, checking the invariants after each step. @throws the first breach */
export async function runSchedule({ scenario, seed, steps }: Schedule, verdict: Verdict): Promise<void> {
  const dice = new Dice(seed);
  const machine = new Machine(chooseSetup(scenario, dice), verdict, dice);
  const world = hasTwoWriters(scenario) ? new WritersWorld(machine, dice) : new World(machine, dice);
  const stopWatching = watchProcess(world);
  verdict.trace?.(JSON.stringify(machine.setup));
  verdict.count(`${scenario} schedules`);
  verdict.count('steps', steps.length);
  try {
    await world.start(dice);
    for (const [name, stepSeed] of steps) {
      const stepDice = new Dice(stepSeed);
      verdict.trace?.(name);
      await (world instanceof World
        ? ACTIONS[name as ActionName](world, stepDice)
        : WRITERS_ACTIONS[name]?.[1](world, stepDice));
      await letRun(machine, stepDice);
      await world.check();
    }
    await world.end(dice);
  } catch (error) {
    verdict.breach(messageOf(error), error);
    // Frees what the next schedule shares with this one, as far as a broken cache allows.
    await world.crash(dice, { losesPower: false }).catch(() => {});
    verdict.throwIfBreached();
  } finally {
    stopWatching();
  }
}

/** The next step comes at once, after some I/O, or in the middle of what one piece of I/O sets off. */
async function letRun({ scheduler }: Machine, dice: Dice): Promise<void> {
  if (dice.chance(0.15)) return;
  await scheduler.run(dice.oneOf(0, 1, 2, 4, 8, 40, 40));
  if (dice.chance(0.3) && scheduler.fire()) for (let hops = dice.below(24); hops > 0; hops--) await undefined;
}

function watchProcess(world: World | WritersWorld): () => void {
  const { verdict, scheduler, localDisk, network } = world.machine;
  const { emitWarning } = process;
  const escaped = (error: unknown): void => verdict.breach(`Nothing handled ${error}`, error);
  process.emitWarning = (warning: string | Error, options?: unknown): void => {
    const { code } = Object(options);
    // An emptied copy of a committed file passes for a new file, which has to make way.
    const isSetAside = code === 'TIERDIR_SET_ASIDE' && localDisk.hasLostPower;
    const hasCause = world instanceof World ? isSetAside : world.expectsWarning(code);
    const isLostPointer = code === 'TIERDIR_POINTER' && network.troubles > 0;
    const isExpected = scheduler.isDead || DRIVE_WARNINGS.includes(code) || isLostPointer || hasCause;
    if (!isExpected) verdict.breach(`The process was warned: ${messageOf(warning)}`, warning);
  };
  process.on('unhandledRejection', escaped).on('uncaughtException', escaped);
  return () => {
    process.emitWarning = emitWarning;
    process.off('unhandledRejection', escaped).off('uncaughtException', escaped);
  };
}
