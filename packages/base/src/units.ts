import { showOption } from './arguments.js';
import { InvalidOptionError } from './errors.js';

/**
 * A number of bytes, or text such as `'10GB'` (decimal), `'10 GiB'` (binary) or `'unlimited'`.
 * A bare letter, as in `'512k'`, is binary, as it is for `du`, Docker and the JVM.
 */
export type Size = number | string;

/** A number of milliseconds, or text such as `'30s'`, `'1h 30m'`, `'7 days'` or `'never'`. */
export type Duration = number | string;

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

const SIZE_PREFIXES = ['K', 'M', 'G', 'T', 'P'];

const BYTES_PER_UNIT = unitTable([
  [['', 'b', 'byte', 'bytes'], 1],
  ...SIZE_PREFIXES.flatMap((prefix, index): UnitRow[] => [
    [[`${prefix}B`], 1000 ** (index + 1)],
    [[prefix, `${prefix}i`, `${prefix}iB`], 1024 ** (index + 1)],
  ]),
]);

const MS_PER_UNIT = unitTable([
  [['ms', 'msec', 'millisecond', 'milliseconds'], 1],
  [['s', 'sec', 'secs', 'second', 'seconds'], 1000],
  [['m', 'min', 'mins', 'minute', 'minutes'], 60_000],
  [['h', 'hr', 'hrs', 'hour', 'hours'], 3_600_000],
  [['d', 'day', 'days'], 86_400_000],
  [['w', 'week', 'weeks'], 604_800_000],
]);

/** A number and its unit, which may be missing. */
const TERM = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]*)\s*/giy;

const COMMA_HINT = 'a comma can mean thousands or decimals, so write 1500 or 1.5';

/**
 * A whole number of bytes, rounded down, or `Infinity`.
 * @throws InvalidOptionError naming `optionName`
 */
export function parseSize(value: Size, optionName: string): number {
  const invalid = invalidOption(optionName, 'a size such as 4096, "10GB" or "10 GiB"', value);
  if (typeof value !== 'string') return Math.floor(checkedAmount(value, invalid));
  if (value.trim().toLowerCase() === 'unlimited') return Infinity;
  const [term, extra] = termsOf(value, invalid);
  if (!term || extra) throw invalid();
  const unitBytes = BYTES_PER_UNIT.get(term.unit.toLowerCase());
  if (unitBytes === undefined) throw invalid('the units are B, kB, MB, GB, TB, PB and KiB to PiB');
  if (unitBytes === 1 && term.digits.includes('.')) throw invalid('bytes are whole, so add a unit');
  return Math.floor(checkedAmount(scaled(term, unitBytes), invalid));
}

/**
 * Milliseconds, or `Infinity`.
 * @throws InvalidOptionError naming `optionName`
 */
export function parseDuration(value: Duration, optionName: string): number {
  const invalid = invalidOption(optionName, 'a duration such as "30s", "1h 30m" or "7 days"', value);
  if (typeof value !== 'string') return checkedAmount(value, invalid);
  if (value.trim().toLowerCase() === 'never') return Infinity;
  if (value.trim() === '0') return 0;
  let totalMs = 0;
  for (const term of termsOf(value, invalid)) {
    const { digits, unit } = term;
    if (unit === '') throw invalid(`${digits} needs a unit, as in "${digits}s" or "${digits}ms"`);
    if (unit === 'M') throw invalid(`M can mean minutes or months, so write "${digits}m" or use days`);
    const unitMs = MS_PER_UNIT.get(unit.toLowerCase());
    if (unitMs === undefined) throw invalid('the units are ms, s, m, h, d and w');
    totalMs += scaled(term, unitMs);
  }
  return checkedAmount(totalMs, invalid);
}

/** A size for people to read, such as `1.5 GiB`. `parseSize` takes it back, to three digits. */
export function formatSize(bytes: number): string {
  if (bytes === Infinity) return 'unlimited';
  let amount = bytes;
  let unit = 'B';
  for (const prefix of SIZE_PREFIXES) {
    if (Math.round(Math.abs(amount)) < 1024) break;
    amount /= 1024;
    unit = `${prefix}iB`;
  }
  const whole = unit === 'B' || Math.abs(amount) >= 100;
  return `${whole ? Math.round(amount) : Number(amount.toPrecision(3))} ${unit}`;
}

type UnitRow = readonly [spellings: readonly string[], factor: number];
type MakeError = (hint?: string) => InvalidOptionError;

interface Term {
  readonly digits: string;
  readonly unit: string;
}

function unitTable(rows: readonly UnitRow[]): ReadonlyMap<string, number> {
  return new Map(rows.flatMap(([spellings, factor]) => spellings.map((s) => [s.toLowerCase(), factor])));
}

function invalidOption(optionName: string, expected: string, value: unknown): MakeError {
  return (hint) =>
    new InvalidOptionError(
      `${optionName} must be ${expected}, not ${showOption(value)}${hint ? `: ${hint}` : ''}`,
    );
}

function termsOf(value: string, invalid: MakeError): Term[] {
  const text = value.trim().replace(/(?<=\d)_(?=\d)/g, '');
  if (/\d,\d/.test(text)) throw invalid(COMMA_HINT);
  const matches = [...text.matchAll(TERM)];
  if (text === '' || matches.map(([whole]) => whole).join('') !== text) throw invalid();
  return matches.map(([, digits = '', unit = '']) => ({ digits, unit }));
}

/** Divides last, since 4.35 × 1000 falls short of 4350 in floating point. */
function scaled({ digits }: Term, factor: number): number {
  const [whole, fraction = ''] = digits.split('.');
  return (Number(whole + fraction) * factor) / 10 ** fraction.length;
}

function checkedAmount(amount: unknown, invalid: MakeError): number {
  if (typeof amount !== 'number' || Number.isNaN(amount)) throw invalid();
  if (amount < 0) throw invalid('it cannot be negative');
  if (amount > Number.MAX_SAFE_INTEGER && amount !== Infinity) throw invalid('that is too large');
  return amount;
}
