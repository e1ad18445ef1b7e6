import { inspect } from 'node:util';
import { formatSize, messageOf, parseDuration, parseSize } from '@tierdir/base';
import { z } from 'zod';
import { withSuggestion } from './suggestion.js';

// The kinds of value that options take. Each message completes a sentence that begins with the option's name.

export function mustBe(expected: string): (issue: { readonly input?: unknown }) => string {
  return ({ input }) => {
    if (input === undefined) return `is missing: it must be ${expected}`;
    const shown = typeof input === 'string' ? JSON.stringify(input) : inspect(input, { depth: 0 });
    return `must be ${expected}, not ${shown}`;
  };
}

/** An object with no keys but these. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, { error: mustBe('an object') });
}

export function oneOf<const Name extends string>(names: readonly Name[]): z.ZodType<Name> {
  const describe = mustBe(`one of ${names.join(', ')}`);
  return z.enum(names, { error: (issue) => withSuggestion(describe(issue), String(issue.input), names) });
}

export const flag = z.boolean({ error: mustBe('true or false') });

export function count(least: number): z.ZodType<number> {
  return z.custom<number>(
    (value) => value === Infinity || (Number.isSafeInteger(value) && (value as number) >= least),
    { error: mustBe(`a whole number, at least ${least}`) },
  );
}

export const size = amount(parseSize);

export function sizeBetween(leastBytes: number, mostBytes: number): z.ZodType<number> {
  const range = `from ${formatSize(leastBytes)} to ${formatSize(mostBytes)}`;
  return size.refine((bytes) => bytes >= leastBytes && bytes <= mostBytes, { error: mustBe(range) });
}

export const period = amount(parseDuration).refine((ms) => ms > 0, {
  error: 'must be longer than 0; to turn it off, write "never"',
});

export const share = z.unknown().transform((input, context) => {
  const fraction = typeof input === 'string' ? parseShare(input) : input;
  if (typeof fraction === 'number' && fraction > 0 && fraction <= 1) return fraction;
  context.addIssue(mustBe('a share above 0 and at most 1, such as 0.8 or "80%"')({ input }));
  return z.NEVER;
});

function parseShare(text: string): number {
  const [, digits, percent] = /^(\d+(?:\.\d+)?|\.\d+)\s*(%?)$/.exec(text.trim()) ?? [];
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
