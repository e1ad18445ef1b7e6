/** One turn of a contender, giving its figure. */
export type Turn = () => number | Promise<number>;

type Medians<Turns> = { [Name in keyof Turns]: undefined extends Turns[Name] ? number | undefined : number };

export interface Rounds {
  readonly rounds: number;
  /** Rounds run first and not counted, for the compiler and the caches to settle. Default: 1. */
  readonly warmUps?: number;
}

/**
 * Each contender's median. They take turns, so that a noisy moment falls on all alike, and a different
 * one starts each round. A missing peer has no turn and gets no figure.
 */
export async function interleave<Turns extends Record<string, Turn | undefined>>(
  { rounds, warmUps = 1 }: Rounds,
  turns: Turns,
): Promise<Medians<Turns>> {
  const contenders = Object.entries(turns).flatMap(([name, turn]) =>
    turn ? [{ name, turn, figures: [] as number[] }] : [],
  );
  for (let round = 0; round < warmUps + rounds; round++) {
    const first = round % contenders.length;
    for (const { turn, figures } of [...contenders.slice(first), ...contenders.slice(0, first)]) {
      const figure = await turn();
      if (round >= warmUps) figures.push(figure);
    }
  }
  return Object.fromEntries(contenders.map(({ name, figures }) => [name, median(figures)])) as Medians<Turns>;
}

/** The seconds that `work` takes. */
export async function timed(work: () => unknown): Promise<number> {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

export function median(values: ArrayLike<number>): number {
  return percentile(values, 50);
}

/** By nearest rank, so the result is a value that was measured. */
export function percentile(values: ArrayLike<number>, percent: number): number {
  const value = Float64Array.from(values).sort()[Math.ceil((values.length * percent) / 100) - 1];
  if (value === undefined) throw new Error('nothing was measured');
  return value;
}
