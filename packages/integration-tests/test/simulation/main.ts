import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { SCENARIOS, type Scenario } from './setup.js';
import { simulate } from './simulate.js';

const USAGE = `Usage: npm run simulate -- <schedules> [--seed=<number>] [--scenario=${SCENARIOS.join('|')}]
   or: npm run simulate -- --replay=<as printed by a failure>`;
const BATCH_SCHEDULES = 100;
/** A schedule through a directory is longer, and costs several times as much. */
const MIX: readonly Scenario[] = ['committed', 'plain', 'plain', ...new Array(17).fill('cache')];

async function runMany(schedules: number, firstSeed: number, mix: readonly Scenario[]): Promise<void> {
  // Most errors are expected, and their stacks would take much of the time. A replay has them.
  Error.stackTraceLimit = 0;
  const tally = new Map<string, number>();
  console.log(`Running ${schedules} schedules from seed ${firstSeed}`);
  for (let batch = 0, done = 0; done < schedules; batch++) {
    const scenario = mix[batch % mix.length] as Scenario;
    const count = Math.min(BATCH_SCHEDULES, schedules - done);
    await simulate({ scenario, seed: firstSeed + batch, schedules: count, tally });
    done += count;
    const { user, system } = process.cpuUsage();
    if (done % 2000 === 0)
      console.log(`Done ${done}, at ${((user + system) / 1000 / done).toFixed(1)} ms of CPU each`);
  }
  for (const what of [...tally.keys()].sort())
    console.log(`${String(tally.get(what)).padStart(10)}  ${what}`);
  console.log(`All ${schedules} schedules passed`);
}

async function replay(failure: string): Promise<void> {
  const [, scenario, seed, path] =
    /^(cache|plain|committed|writers|mounted)\/(-?\d+)\/([\d:]+)$/.exec(failure) ?? [];
  if (!scenario) throw new Error(USAGE);
  const one = { scenario: scenario as Scenario, seed: Number(seed), path, schedules: 1 };
  await simulate({ ...one, shrinks: false, trace: console.log });
  console.log('The schedule passed');
}

const { values, positionals } = parseArgs({
  options: { seed: { type: 'string' }, scenario: { type: 'string' }, replay: { type: 'string' } },
  allowPositionals: true,
});
const [schedules, seed] = [Number(positionals[0]), Number(values.seed ?? randomInt(2 ** 30))];
const mix =
  values.scenario === undefined ? MIX : SCENARIOS.filter((scenario) => scenario === values.scenario);
const isValid = Number.isInteger(schedules) && schedules > 0 && Number.isInteger(seed) && mix.length > 0;
try {
  if (values.replay !== undefined) await replay(values.replay);
  else if (isValid) await runMany(schedules, seed, mix);
  else throw new Error(USAGE);
} catch (error) {
  const { message, cause } = error as Error;
  console.error(message);
  if (values.replay !== undefined && cause) console.error(cause);
  process.exitCode = 1;
}
