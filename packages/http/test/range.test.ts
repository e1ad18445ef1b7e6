import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseRange } from '../src/send-file.js';

describe('parseRange', () => {
  it.each([
    ['bytes=0-0', 100, { start: 0, end: 1 }],
    ['Bytes=10-', 100, { start: 10, end: 100 }],
    ['bytes=90-200', 100, { start: 90, end: 100 }],
    ['bytes=-7', 100, { start: 93, end: 100 }],
    ['bytes=-700', 100, { start: 0, end: 100 }],
    ['bytes=5000000000-5000000001', 2 ** 33, { start: 5e9, end: 5e9 + 2 }],
    [`bytes=1-${'9'.repeat(400)}`, 100, { start: 1, end: 100 }],
    [`bytes=${'9'.repeat(400)}-`, 100, 'unsatisfiable'],
    ['bytes=100-', 100, 'unsatisfiable'],
    ['bytes=-0', 100, 'unsatisfiable'],
    ['bytes=0-', 0, 'unsatisfiable'],
    ['bytes=-1', 0, 'whole'],
    ['bytes=5-4', 100, 'whole'],
    ['bytes=-', 100, 'whole'],
    ['bytes=0-1,5-6', 100, 'whole'],
    ['bytes=1e1-', 100, 'whole'],
    ['bytes=0x1-', 100, 'whole'],
    ['items=0-1', 100, 'whole'],
    [undefined, 100, 'whole'],
  ])('%.40s of %d bytes', (header, length, expected) => {
    expect(parseRange(header, length)).toEqual(expected);
  });

  it('never leaves the file, whatever the header', () => {
    const digits = fc.oneof(fc.nat(300), fc.bigInt(-5n, 10n ** 30n)).map(String);
    const token = fc.oneof(digits, fc.constantFrom('-', ',', ' ', '.', '+', 'bytes=', '\n'), fc.string());
    const header = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.array(token, { maxLength: 5 }).map((tokens) => `bytes=${tokens.join('')}`),
      fc.tuple(digits, digits).map(([first, last]) => `bytes=${first}-${last}`),
    );
    const property = fc.property(header, fc.oneof(fc.nat(200), fc.maxSafeNat()), (text, length) => {
      const range = parseRange(text, length);
      if (range === 'whole' || range === 'unsatisfiable') return true;
      const { start, end } = range;
      return [start, end].every(Number.isSafeInteger) && start >= 0 && start < end && end <= length;
    });
    fc.assert(property, { seed: 1, numRuns: 10_000 });
  });
});
