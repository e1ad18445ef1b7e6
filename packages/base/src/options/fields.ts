import { z } from 'zod';
import { showOption } from '../arguments.js';
import { messageOf } from '../errors.js';
import { formatSize, parseDuration, parseSize } from '../units.js';
import type { Checked } from './check.js';
import { withSuggestion } from './check.js';

// The kinds of value that options take. Each message completes a sentence that begins with the option's name.

export function mustBe(expected: string): (issue: { readonly input?: unknown }) => string {
  return ({ input }) => {
    if (input === undefined) return `is missing: it must be ${expected}`;
    return `must be ${expected}, not ${showOption(input)}`;
  };
}

/** An object with no keys but these. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, { error: mustBe('an object') });
}

/** A section that is built on first use, so that it adds nothing to the time of an import. */
export function lazySection<Shape extends z.ZodRawShape>(shape: () => Shape): z.ZodType<Checked<Shape>> {
  return z.lazy(() => section(shape()));
}

export function satisfying<T>(isAllowed: (value: T) => boolean, expected: string): z.ZodType<T> {
  return z.custom<T>((value) => isAllowed(value as T), { error: mustBe(expected) });
}

export function textLike(form: RegExp, expected: string): z.ZodType<string> {
  return satisfying((value) => typeof value === 'string' && form.test(value), expected);
}

/** Like `textLike`, but its message shows no value, however harmless that looks. */
export function secret(form: RegExp, expected: string): z.ZodType<string> {
  return z.custom<string>((value) => typeof value === 'string' && form.test(value), `must be ${expected}`);
}

/** Takes anything: its user checks it, or a release did not and so it must stay allowed. */
export function unchecked<T>(): z.ZodOptional<z.ZodType<T>> {
  return z.custom<T>().optional();
}

export function callback<T>(): z.ZodType<T> {
  return satisfying((value) => typeof value === 'function', 'a function');
}

/** An object such as a credential. Its message shows no value. */
export function withMethod<T>(name: keyof T & string, example: string): z.ZodType<T> {
  return z.custom<T>(
    (value) => typeof (value as T)?.[name] === 'function',
    `must have a ${name} method, as ${example}`,
  );
}

export const text = textLike(/^[^\0]+$/, 'text that is not empty');

export const positiveInteger = satisfying<number>(
  (value) => Number.isSafeInteger(value) && value > 0,
  'a whole number of 1 or more',
);

export function oneOf<const Name extends string>(names: readonly Name[]): z.ZodType<Name> {
  const describe = mustBe(`one of ${names.join(', ')}`);
  return z.preprocess(
    (value) =>
      names.find((name) => typeof value === 'string' && name === value.trim().toLowerCase()) ?? value,
    z.enum(names, { error: (issue) => withSuggestion(describe(issue), String(issue.input), names) }),
  );
}

export const flag = z.boolean({ error: mustBe('true or false') });

export function count(least: number): z.ZodType<number> {
  return numeric(
    parseCount,
    (value) => value === Infinity || (Number.isSafeInteger(value) && value >= least),
    `a whole number, at least ${least}`,
  );
}

export function countBetween(least: number, most: number): z.ZodType<number> {
  return numeric(
    parseCount,
    (value) => Number.isInteger(value) && value >= least && value <= most,
    `a whole number from ${least} to ${most}`,
  );
}

export const share = numeric(
  parseShare,
  (fraction) => fraction > 0 && fraction <= 1,
  'a share above 0 and at most 1, such as 0.8 or "80%"',
);

export const size = amount(parseSize);

export function sizeBetween(leastBytes: number, mostBytes: number): z.ZodType<number> {
  const range = `from ${formatSize(leastBytes)} to ${formatSize(mostBytes)}`;
  return size.refine((bytes) => bytes >= leastBytes && bytes <= mostBytes, { error: mustBe(range) });
}

export const duration = amount(parseDuration);

export const period = duration.refine((ms) => ms > 0, {
  error: 'must be longer than 0; to turn it off, write "never"',
});

/** A number, or text that `parse` makes one of. */
function numeric(
  parse: (text: string) => number,
  isAllowed: (value: number) => boolean,
  expected: string,
): z.ZodType<number> {
  return z.unknown().transform((input, context) => {
    const value = typeof input === 'string' ? parse(input.trim()) : input;
    if (typeof value === 'number' && isAllowed(value)) return value;
    context.addIssue(mustBe(expected)({ input }));
    return z.NEVER;
  });
}

function parseCount(text: string): number {
  if (text.toLowerCase() === 'unlimited') return Infinity;
  return /^\d+(_\d+)*$/.test(text) ? Number(text.replaceAll('_', '')) : Number.NaN;
}

function parseShare(text: string): number {
  const [, digits, percent] = /^(\d+(?:\.\d+)?|\.\d+)\s*(%?)$/.exec(text) ?? [];
  return Number(digits) / (percent ? 100 : 1);
}

function amount(parse: (value: number | string, optionName: string) => number): z.ZodType<number> {
  return z.unknown().transform((input, context) => {
    try {
      // The name is not known until the issue has its path.
      return parse(input as number | string, '');
    } catch (error) {
      context.addIssue(messageOf(error).trimStart());
      return z.NEVER;
    }
  });
}
