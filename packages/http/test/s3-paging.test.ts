import fc from 'fast-check';
import { expect, it } from 'vitest';
import { pageOf } from '../src/s3/list-objects.js';

const text = (minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom('a', 'b', '/', '-', '\uff5e', '😀', '😁'), minLength, maxLength });
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

it('gives each key and common prefix once, in the order of UTF-8, whatever the size of a page', () => {
  const request = fc.record({
    prefix: text(0, 1),
    delimiter: text(0, 2),
    after: text(0, 2),
    maxKeys: fc.integer({ min: 1, max: 4 }),
  });
  const property = fc.property(fc.uniqueArray(text(1, 4), { size: 'medium' }), request, (names, first) => {
    const { prefix, delimiter } = first;
    const rolledUp = names
      .filter((name) => name.startsWith(prefix))
      .map((name) => {
        const parts = delimiter ? name.slice(prefix.length).split(delimiter) : [];
        return parts.length > 1 ? prefix + parts[0] + delimiter : name;
      });
    const expected = [...new Set(rolledUp)].filter((it) => byBytes(it, first.after) > 0).sort(byBytes);
    for (let after = first.after; after !== undefined; ) {
      const { keys, commonPrefixes, next } = pageOf(names, { ...first, after });
      const wanted = expected.splice(0, first.maxKeys);
      expect(keys).toEqual(wanted.filter((it) => !commonPrefixes.includes(it)));
      expect(commonPrefixes).toEqual(
        wanted.filter((it) => delimiter && it.slice(prefix.length).includes(delimiter)),
      );
      expect(next === undefined).toBe(expected.length === 0);
      after = next;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
