import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatSize, GiB, InvalidOptionError, KiB, MiB, parseDuration, parseSize } from '../src/index.js';

describe('parseSize', () => {
  test.each([
    [0, 0],
    [4096.7, 4096],
    [Infinity, Infinity],
    ['Unlimited', Infinity],
    ['4096', 4096],
    ['1_000_000', 1e6],
    ['12 bytes', 12],
    ['10GB', 1e10],
    ['10gb', 1e10],
    [' 10 GiB\r\n', 10 * GiB],
    ['10\u00a0GiB', 10 * GiB],
    ['10Gi', 10 * GiB],
    ['512k', 512 * KiB],
    ['4.35kB', 4350],
    ['.5MiB', MiB / 2],
    ['2 TB', 2e12],
  ])('%j is %d', (value, bytes) => expect(parseSize(value, 'limit')).toBe(bytes));

  test.each([
    ['1,500 MB', /thousands or decimals/],
    ['1,5GB', /thousands or decimals/],
    ['1.5', /add a unit/],
    ['1.000', /add a unit/],
    ['10 gigs', /the units are/],
    ['1 constructor', /the units are/],
    ['9999PB', /too large/],
    [-1, /negative/],
    ...['', 'GB', '-1GB', '1 000', '1GB 2MB', '1e9', '80%', '0x10', NaN, null, true, [1]].map((v) => [
      v,
      /not /,
    ]),
  ])('%j is refused', (value, cause) => {
    expect(() => parseSize(value, 'limit')).toThrow(InvalidOptionError);
    expect(() => parseSize(value, 'limit')).toThrow(/^limit must be a size such as/);
    expect(() => parseSize(value, 'limit')).toThrow(cause);
  });
});

describe('parseDuration', () => {
  test.each([
    [250, 250],
    ['0', 0],
    ['never', Infinity],
    ['250ms', 250],
    ['1.1s', 1100],
    ['30m', 1_800_000],
    ['30 MIN', 1_800_000],
    ['1h 30m', 5_400_000],
    ['1h30m15s', 5_415_000],
    ['7 days', 604_800_000],
    ['1w', 604_800_000],
  ])('%j is %d ms', (value, ms) => expect(parseDuration(value, 'ttl')).toBe(ms));

  test.each([
    ['30', /30 needs a unit, as in "30s"/],
    ['1h30', /30 needs a unit/],
    ['1M', /minutes or months/],
    ['1 month', /the units are/],
    ['1,5h', /thousands or decimals/],
    [-5, /negative/],
    ...['', 'soon', '1:30', '-1s', NaN, null].map((value) => [value, /not /]),
  ])('%j is refused', (value, cause) => {
    expect(() => parseDuration(value, 'ttl')).toThrow(/^ttl must be a duration such as/);
    expect(() => parseDuration(value, 'ttl')).toThrow(cause);
  });
});

describe('formatSize', () => {
  test.each([
    [0, '0 B'],
    [1023, '1023 B'],
    [1536, '1.5 KiB'],
    [1000 * KiB, '1000 KiB'],
    [MiB - 1, '1 MiB'],
    [1e10, '9.31 GiB'],
    [Infinity, 'unlimited'],
  ])('%d is %s', (bytes, text) => expect(formatSize(bytes)).toBe(text));

  test('parseSize takes it back, to three digits', () => {
    const roundTrip = fc.property(fc.integer({ min: 0, max: 2 ** 52 }), (bytes) => {
      expect(Math.abs(parseSize(formatSize(bytes), 'size') - bytes)).toBeLessThanOrEqual(bytes / 150);
    });
    fc.assert(roundTrip, { seed: 1, numRuns: 500 });
  });
});
