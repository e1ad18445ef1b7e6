export type Unit = 'seconds' | 'bytes' | 'bytes/s' | 'requests/s' | 'count' | 'share' | 'times';

/** A measured number. It stays a number in the JSON, and becomes text only when shown. */
export interface Figure {
  readonly value: number;
  readonly unit: Unit;
}

export const seconds = (value: number): Figure => ({ value, unit: 'seconds' });
export const bytes = (value: number): Figure => ({ value, unit: 'bytes' });
export const count = (value: number): Figure => ({ value, unit: 'count' });
export const share = (value: number): Figure => ({ value, unit: 'share' });
export const times = (value: number): Figure => ({ value, unit: 'times' });

type Scale = ReadonlyArray<readonly [size: number, name: string]>;

const TIME: Scale = [
  [1e-9, 'ns'],
  [1e-6, 'µs'],
  [1e-3, 'ms'],
  [1, 's'],
];
const SIZE: Scale = [
  [1, 'B'],
  [2 ** 10, 'KiB'],
  [2 ** 20, 'MiB'],
  [2 ** 30, 'GiB'],
];
const SPEED: Scale = [[1e6, 'MB/s']];

const FORMATS: Record<Unit, (value: number) => string> = {
  seconds: (value) => scaled(value, TIME),
  bytes: (value) => scaled(value, SIZE),
  'bytes/s': (value) => scaled(value, SPEED),
  'requests/s': (value) => `${whole(value)}/s`,
  count: whole,
  share: (value) => `${(value * 100).toFixed(2)}%`,
  times: (value) => `${threeDigits(value)}×`,
};

export function formatFigure({ value, unit }: Figure): string {
  return FORMATS[unit](value);
}

function scaled(value: number, scale: Scale): string {
  const [size, name] = scale.findLast(([size]) => size <= value) ?? scale[0] ?? [1, ''];
  return `${threeDigits(value / size)} ${name}`;
}

function threeDigits(value: number): string {
  return value >= 100 ? whole(value) : String(Number(value.toPrecision(3)));
}

function whole(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}
