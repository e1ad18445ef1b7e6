import type { OptionPath } from '@tierdir/base/options';

/** Options that have not been checked yet. */
export type Section = Readonly<Record<string, unknown>>;

/** Options from one source. */
export interface Layer {
  readonly options: Section;
  /** What its user calls an option, for errors. */
  nameOf(path: OptionPath): string;
}

export function isSection(value: unknown): value is Section {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Later layers win, option by option. A list or a clock is replaced whole, and `undefined` is no value. */
export function merge(layers: readonly Layer[]): Section {
  return layers.reduce<Section>((merged, { options }) => overlay(merged, options), {});
}

/** The last layer that has a value at `path`, or else at the nearest path above it. */
export function sourceOf(layers: readonly Layer[], path: OptionPath): Layer | undefined {
  if (path.length === 0) return undefined;
  const valueIn = ({ options }: Layer): unknown =>
    path.reduce((at: unknown, key) => Object(at)[key], options);
  return layers.findLast((layer) => valueIn(layer) !== undefined) ?? sourceOf(layers, path.slice(0, -1));
}

function overlay(below: Section, above: Section): Section {
  const merged = new Map(Object.entries(below));
  for (const [key, value] of Object.entries(above)) {
    if (value === undefined) continue;
    const old = merged.get(key);
    merged.set(key, key !== 'clock' && isSection(old) && isSection(value) ? overlay(old, value) : value);
  }
  return Object.fromEntries(merged);
}
