import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { publishedWorkspaces, ROOT } from '../src/workspaces.js';

/** A warning's `code`, or a member of a union of codes. The names of variables are written in neither way. */
const CODE_IN_SOURCE = /(?:code: |\| |warn\(\s*)'(TIERDIR_\w+)'/g;
const CODE_IN_MANUAL = /^\| `(TIERDIR_\w+)` \|/gm;

const codesIn = (text, pattern) => new Set([...text.matchAll(pattern)].map(([, code]) => code));

test('docs/troubleshooting.md explains every warning code, and no other', () => {
  const source = publishedWorkspaces()
    .flatMap(({ folder }) => readdirSync(join(folder, 'src'), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'))
    .join('\n');
  const page = readFileSync(join(ROOT, 'docs/troubleshooting.md'), 'utf8');
  const codes = codesIn(source, CODE_IN_SOURCE);
  expect(codes).toContain('TIERDIR_DRIVE_FULL');
  expect(codesIn(page, CODE_IN_MANUAL)).toEqual(codes);
});
