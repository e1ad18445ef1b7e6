import { readFileSync, writeFileSync } from 'node:fs';
import { loadCacheOptions } from '@tierdir/cache';
import { ManualClock, scratch } from '@tierdir/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { cacheSchema } from '../src/options/schema.js';

const dir = scratch();
afterAll(() => dir[Symbol.dispose]());
const file = dir.path('tierdir.json');

function loadFile(content, sources = {}) {
  writeFileSync(file, content);
  return loadCacheOptions({ file, env: {}, ...sources });
}

const loadEnv = (env) => loadCacheOptions({ env, defaults: { dirs: [] } });

const refusal = (message) => ({ code: 'INVALID_OPTION', message: expect.stringContaining(message) });

describe('a file', () => {
  const options = { dirs: ['/srv/caché-索引'], disk: { maxBytes: '10 GiB' } };
  const text = JSON.stringify(options, null, 2);
  const utf16 = (string) => Buffer.from(string, 'utf16le');

  test.each([
    ['UTF-8', text],
    ['a BOM', `\ufeff${text}`],
    ['CRLF', `${text}\n`.replaceAll('\n', '\r\n')],
    ['UTF-16LE', utf16(`\ufeff${text}`)],
    ['UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['UTF-16LE and no BOM', utf16(text)],
    ['UTF-16BE and no BOM', utf16(text).swap16()],
  ])('with %s reads the same', async (_, content) => expect(await loadFile(content)).toEqual(options));

  test('has its folders relative to itself', async () => {
    const { dirs } = await loadFile('{"dirs": ["a", {"path": "b", "maxBytes": 5}]}');
    expect(dirs).toEqual([dir.path('a'), { path: dir.path('b'), maxBytes: 5 }]);
  });

  test('is found through TIERDIR_CONFIG', async () => {
    writeFileSync(file, text);
    expect(await loadCacheOptions({ env: { TIERDIR_CONFIG: file } })).toEqual(options);
  });

  test.each([
    ['', 'is empty'],
    ['[]', 'must hold one JSON object'],
    ['{\r\n"dirs": [],\r\n}', 'on line 3'],
    [Buffer.from('{"dirs": ["caché"]}', 'latin1'), 'save it as UTF-8'],
    ['{"dirs": [""]}', "must be a folder's path"],
    [
      '{"dirs": [], "disk": {"maxByte": 1}}',
      `disk.maxByte in "${file}" is unknown (did you mean disk.maxBytes?)`,
    ],
    ['{"dirs": [], "disk": {"ttl": "1M"}}', `disk.ttl in "${file}" must be a duration`],
    ['{"dirs": ["a", "a"]}', 'repeats dirs[0]'],
  ])('holding %j is refused', async (content, message) => {
    await expect(loadFile(content)).rejects.toMatchObject(refusal(message));
  });

  test('that is missing is named', async () => {
    const loading = loadCacheOptions({ file: dir.path('none.json') });
    await expect(loading).rejects.toMatchObject(refusal('none.json" does not exist'));
  });
});

describe('variables', () => {
  test.each([
    [{ TIERDIR_BLOCK_BYTES: '1MiB\r' }, { blockBytes: '1MiB' }],
    [{ TIERDIR_DIRS: '/a, /b:/c' }, { dirs: ['/a', '/b', '/c'] }],
    [
      { TIERDIR_DIRS: '[{"path": "/a,b", "maxBytes": "1GB"}]' },
      { dirs: [{ path: '/a,b', maxBytes: '1GB' }] },
    ],
    [
      { TIERDIR_ADMISSION_EXCLUDE: '[ab]*,*.{tmp,lock}' },
      { admission: { exclude: ['[ab]*', '*.{tmp,lock}'] } },
    ],
    [
      { TIERDIR_DISK_NEVER_EVICT: 'True', TIERDIR_DISK_MAX_ENTRIES: '1000', TIERDIR_FETCH_PREFETCH: '0' },
      { disk: { neverEvict: true, maxEntries: '1000' }, fetch: { prefetch: false } },
    ],
    [{ TIERDIR_DISK_TTL: ' ', TIERDIR_TOKEN: 't', TIERDIR_TEST_ANY: '1', HOME: '/' }, {}],
    [{ TIERDIR_SERVICE_HOST: 'h', TIERDIR_PORT: 'p', TIERDIR_WEB_PORT_80_TCP_ADDR: 'a' }, {}],
  ])('%j', async (env, options) => expect(await loadEnv(env)).toEqual({ dirs: [], ...options }));

  test.each([
    [
      { TIERDIR_DISK_MAXBYTES: '1' },
      'TIERDIR_DISK_MAXBYTES is unknown (did you mean TIERDIR_DISK_MAX_BYTES?)',
    ],
    [{ TIERDIR_CLOCK: '1' }, 'The variable TIERDIR_CLOCK is unknown'],
    [{ TIERDIR_DISK_TTL: '30' }, 'TIERDIR_DISK_TTL must be a duration'],
    [{ TIERDIR_FETCH_PREFETCH: 'maybe' }, 'TIERDIR_FETCH_PREFETCH must be true or false, not "maybe"'],
    [{ TIERDIR_FETCH_MAX_REQUESTS: '1,000' }, 'TIERDIR_FETCH_MAX_REQUESTS must be a whole number'],
    [{ TIERDIR_DIRS: '["/a"' }, 'TIERDIR_DIRS begins like a JSON list'],
    [{ TIERDIR_DIRS: '[{"maxBytes": 1}]' }, 'TIERDIR_DIRS[0].path is missing'],
  ])('%j is refused', async (env, message) => {
    await expect(loadEnv(env)).rejects.toMatchObject(refusal(message));
  });
});

test('overrides beat variables, which beat the file, which beats defaults', async () => {
  const clock = new ManualClock();
  const options = await loadFile(
    '{"dirs": ["/file"], "disk": {"ttl": "2s", "timeout": "2s", "probeInterval": "2s"}}',
    {
      defaults: { dirs: ['/a', '/b'], disk: { maxBytes: 1, ttl: '1s' }, clock: new ManualClock() },
      env: { TIERDIR_DISK_TIMEOUT: '3s', TIERDIR_DISK_PROBE_INTERVAL: '3s' },
      overrides: { dirs: undefined, disk: { probeInterval: '4s', ttl: undefined }, clock },
    },
  );
  expect(options).toEqual({
    dirs: ['/file'],
    disk: { maxBytes: 1, ttl: '2s', timeout: '3s', probeInterval: '4s' },
    clock,
  });
  expect(options.clock).toBe(clock);
});

test('docs/configuration.md lists every option', () => {
  const page = readFileSync(new URL('../../../docs/configuration.md', import.meta.url), 'utf8');
  const names = Object.entries(cacheSchema.shape).flatMap(([name, field]) => {
    const keys = Object.keys(field.def.innerType?.shape ?? {});
    return keys.length > 0 ? keys.map((key) => `${name}.${key}`) : [name];
  });
  expect(names).toContain('disk.ttl');
  expect(names.filter((name) => !page.includes(`| \`${name}\` |`))).toEqual([]);
});
