import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { loadMapper } from '@tierdir/native';
import { expect, test } from 'vitest';

function runWithoutAddons(body) {
  const source = `
    import { loadMapper } from '${new URL('../dist/index.js', import.meta.url)}';
    process.dlopen = () => { throw new Error('invalid ELF header'); };
    ${body}`;
  const env = { ...process.env, NODE_PATH: '' };
  return promisify(execFile)(process.execPath, ['--input-type=module', '-e', source], { env });
}

test('the default is the native mapper', async () => {
  expect(await loadMapper()).toEqual({ mapper: expect.objectContaining({ name: 'native' }) });
});

test('without the addon it is the heap, with the reason and one warning', async () => {
  const { stdout, stderr } = await runWithoutAddons(`
    await loadMapper();
    const { mapper, fallbackReason } = await loadMapper();
    console.log(mapper.name, fallbackReason);`);
  expect(stdout).toMatch(/^heap invalid ELF header/);
  expect(stderr.match(/TIERDIR_HEAP_FALLBACK/g)).toHaveLength(1);
});

test.each([
  ['native', /invalid ELF header.*Leave the option out/],
  ['mmap-io', /Install @riaskov\/mmap-io/],
])('%s, asked for by name, does not fall back', async (name, message) => {
  const { stdout, stderr } = await runWithoutAddons(
    `await loadMapper('${name}').catch((error) => console.log(error.code, error.message));`,
  );
  expect(stdout).toContain(`INVALID_OPTION memory.mapper is "${name}", which cannot load`);
  expect(stdout).toMatch(message);
  expect(stderr).toBe('');
});
