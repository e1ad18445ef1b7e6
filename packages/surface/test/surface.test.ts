import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { scratch } from '@tierdir/testing';
import { expect, test } from 'vitest';

const root = new URL('../../../', import.meta.url);
const { exports: entries } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));
const subpaths = Object.keys(entries).filter((subpath) => subpath !== './package.json');

/** Types as well as values, read from the published declarations. */
function namesExportedBy(subpath) {
  const declarations = readFileSync(new URL(entries[subpath].replace(/\.js$/, '.d.ts'), root), 'utf8');
  expect(declarations).not.toMatch(/export (type )?\*/);
  return [...declarations.matchAll(/export (type )?\{([^}]*)\}/g)]
    .flatMap(([, allTypes = '', names]) =>
      names.split(',').map((name) => name.trim() && allTypes + name.trim()),
    )
    .filter(Boolean)
    .sort();
}

/** Every module that a fresh process loads to import `specifier`. */
async function modulesLoadedBy(specifier) {
  using dir = scratch();
  writeFileSync(
    dir.path('hooks.mjs'),
    `import { writeSync } from 'node:fs';
    export function load(url, context, next) { writeSync(1, url + '\\n'); return next(url, context); }`,
  );
  const script = `
    import { register } from 'node:module';
    register(${JSON.stringify(dir.path('hooks.mjs'))}, 'file:///');
    await import('${specifier}');`;
  const cwd = fileURLToPath(root);
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    cwd,
  });
  // A chunk names the modules that were joined into it.
  const modulesIn = (url) =>
    [...readFileSync(new URL(url), 'utf8').matchAll(/^\/\/ (\S+\.js)$/gm)].map(([, path]) => `dist/${path}`);
  return stdout.split('\n').flatMap((url) => (url.includes('/dist/surface/') ? modulesIn(url) : url));
}

// A name may be added to this list, but never taken out: users' programs rely on it.
test('the exports are those that every later release will keep', async () => {
  const lines = subpaths.flatMap((subpath) =>
    namesExportedBy(subpath).map((name) => `tierdir${subpath.slice(1)}: ${name}\n`),
  );
  await expect(lines.join('')).toMatchFileSnapshot('exports.txt');
});

test.each(subpaths)('%s has at run time the values that its types promise', async (subpath) => {
  const values = Object.keys(await import(new URL(entries[subpath], root).href));
  expect(values.sort()).toEqual(namesExportedBy(subpath).filter((name) => !name.startsWith('type ')));
});

test.each([
  [
    'tierdir',
    /dist\/cache\/file-cache/,
    /dist\/(adapters|mount|http|cli)\/|wa-sqlite|commander|@aws-sdk|@azure|google|piscina|remote\/contract|^node:http$/,
  ],
  ['tierdir/worker', /dist\/adapters\/worker/, /dist\/(cache|remote|http)\/|wa-sqlite|zod/],
  ['tierdir/sqlite', /dist\/adapters\/sqlite/, /dist\/(cache|remote|http)\/|wa-sqlite|zod/],
])('importing %s loads only what it needs', async (specifier, needed, unwanted) => {
  const loaded = await modulesLoadedBy(specifier);
  expect(loaded.some((url) => needed.test(url))).toBe(true);
  expect(loaded.filter((url) => unwanted.test(url))).toEqual([]);
});
