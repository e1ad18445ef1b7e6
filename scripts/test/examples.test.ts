import { expect, test } from 'vitest';
import { examplesIn, packagesImportedBy } from '../src/examples.js';

const page = (...lines) => lines.join('\n').replaceAll('~~~', '```');

test('blocks are joined into programs, on the lines that they have in the page', () => {
  const { programs, sideFiles } = examplesIn(
    page(
      ...['<!-- ts', 'hidden', '-->'],
      ...['~~~sh', 'shell', '~~~'],
      ...['~~~ts no-run', 'alone', '~~~'],
      ...['~~~ts continued no-run', 'aside', '~~~'],
      ...['~~~ts continued', 'more', '~~~'],
      ...['~~~ts file=worker.ts', 'side', '~~~'],
      ...['  ~~~ts', '  other', '  ~~~'],
    ),
  );
  expect(programs.map(({ line, source, runs }) => [line, source.trim().split(/\s+/), runs])).toEqual([
    [1, ['hidden', 'more'], true],
    [7, ['alone'], false],
    [10, ['hidden', 'aside'], false],
    [19, ['other'], true],
  ]);
  expect(programs[0].source.split('\n').indexOf('more') + 1).toBe(14);
  expect(sideFiles.get('worker.ts').trim()).toBe('side');
});

test('a block quoted inside a longer fence is no example', () => {
  expect(examplesIn(page('~~~`md', '~~~ts', 'quoted', '~~~', '~~~`')).programs).toEqual([]);
});

test.each([
  ['continued', 'Line 1: there is no program to continue'],
  ['norun', 'Line 1: "norun" is not'],
])('a page that begins with a %s block is refused', (word, message) => {
  expect(() => examplesIn(page(`~~~ts ${word}`, 'code', '~~~'))).toThrow(message);
});

test('imports are traced to their packages', () => {
  const source = `import a from 'a/b'; import '@c/d/e'; import './f.js'; import 'node:fs'; await import("g");`;
  expect(packagesImportedBy(source)).toEqual(['a', '@c/d', 'g']);
});
