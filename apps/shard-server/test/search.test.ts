import { scratch } from '@tierdir/testing';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Workload } from '../soak/workload.js';
import { idsOf, ndjson, search, startServer, type TestServer } from './support/servers.js';

const folder = scratch();
let server: TestServer;
let send: TestServer['send'];

beforeAll(async () => {
  server = await startServer(folder.path());
  send = server.send;
});

afterAll(async () => {
  await server[Symbol.asyncDispose]();
  folder[Symbol.dispose]();
});

async function shardOf(name, ...segments) {
  await send('PUT', `/shards/${name}`);
  for (const documents of segments) await send('POST', `/shards/${name}/docs`, ndjson(documents));
}

describe('queries as people type them', () => {
  beforeAll(() =>
    shardOf('typed', [
      { id: 'cpp', text: 'Programming in C++' },
      { id: 'dont', text: "Don't panic" },
      { id: 'salt', text: 'salt and pepper' },
      { id: 'pepper', text: 'red pepper with no salt' },
      { id: 'cafe', text: 'Café menus, near the title bar' },
      { id: 'hamlet', text: 'to be or not to be' },
      { id: 'flag', text: 'pass --help\u0000 to e-mail' },
    ]),
  );

  test.each([
    ['c++', ['cpp']],
    ["don't", ['dont']],
    ['don’t', ['dont']],
    ['"salt and', ['salt']],
    ['“red pepper”', ['pepper']],
    ['"pepper salt"', []],
    ['AND', ['salt']],
    ['salt AND', ['salt']],
    ['NOT', ['hamlet']],
    ['OR NOT', ['hamlet']],
    ['salt AND pepper', ['pepper', 'salt']],
    ['salt AND NOT red', ['salt']],
    ['salt -red', ['salt']],
    ['salt -"red pepper"', ['salt']],
    ['salt - red', ['pepper']],
    ['panic OR menu', ['cafe', 'dont']],
    ['(panic OR menu) bar', ['cafe']],
    ['pan*', ['dont']],
    ['programs', ['cpp']],
    ['CAFE', ['cafe']],
    ['cafe\u0301', ['cafe']],
    ['title:bar', ['cafe']],
    ['NEAR(the title)', ['cafe']],
    ['-help', []],
    ['"-help"', ['flag']],
    ['--help', ['flag']],
    ['pass --help', ['flag']],
    ['e-mail\u0000', ['flag']],
    ['salt & pepper?!', ['pepper', 'salt']],
    ["'; DROP TABLE documents; --", []],
    ['', []],
    ['* " ^ {}', []],
  ])('%j finds %j', async (query, ids) => {
    expect((await idsOf(send, 'typed', query)).sort()).toEqual(ids);
  });

  test('no text is an error', async () => {
    const syntax = fc.constantFrom(
      ...'" * - + ^ : ( ) { } \' \\ AND OR NOT NEAR salt text: id: 東'.split(' '),
      ' ',
      ' ',
    );
    const text = fc.array(fc.oneof(syntax, syntax, fc.string({ unit: 'binary', maxLength: 2 })), {
      maxLength: 12,
    });
    const property = fc.asyncProperty(text, async (parts) => {
      expect((await search(send, 'typed', parts.join(''))).total).toBeLessThanOrEqual(7);
    });
    await fc.assert(property, { seed: 5, numRuns: 300 });
  });
});

describe('ranking', () => {
  test('is BM25 over the live documents, however they are spread over segments', async () => {
    await shardOf('model');
    const workload = new Workload(send, 'model', 300, 'ranking');
    for (const count of [200, 1, 50, 3]) await workload.add(count);
    for (let step = 0; step < 20; step++) await workload.delete();
    for (let step = 0; step < 100; step++) await workload.search();
    expect((await send('GET', '/shards/model')).body.segments).toBeGreaterThan(1);
    expect([workload.wrong, workload.failed]).toEqual([[], []]);
  });

  test('puts a match in the title first, and counts phrases and prefixes', async () => {
    await shardOf(
      'weights',
      [{ id: 'once', text: 'sea lion and other words' }],
      [{ id: 'twice', text: 'sea lion or sea lion' }],
      [{ id: 'title', title: 'sea lion', text: 'three more words' }],
    );
    for (const query of ['lion', '"sea lion"', 'li*']) {
      expect(await idsOf(send, 'weights', query)).toEqual(['title', 'twice', 'once']);
    }
  });

  test('pages hold each hit once, ties by id, and a merge between two pages changes nothing', async () => {
    const ids = Array.from({ length: 30 }, (_, n) => `d${String(n).padStart(2, '0')}`);
    const documents = ids.map((id, n) => ({ id, text: n < 10 ? 'tie tie' : 'tie break' }));
    await shardOf('ties', ...[2, 0, 1].map((part) => documents.filter((_, n) => n % 3 === part).reverse()));
    await send('DELETE', '/shards/ties/docs/d04');
    const seen: string[] = [];
    for (let offset = 0; offset !== null; ) {
      const page = await search(send, 'ties', 'tie', `limit=4&offset=${offset}`);
      expect(page.total).toBe(29);
      seen.push(...page.hits.map(({ id }) => id));
      if (offset === 16) await send('POST', '/shards/ties/merge');
      offset = page.nextOffset;
    }
    expect(seen).toEqual(ids.filter((id) => id !== 'd04'));
    expect(await search(send, 'ties', 'tie', 'offset=29')).toMatchObject({ total: 29, hits: [] });
  });
});

test('a title, or a name in it, that is exactly the query comes first, and then one with other endings', async () => {
  using folder = scratch();
  await using server = await startServer(folder.path());
  await server.send('PUT', '/shards/names');
  const text = 'a long text that would sink it '.repeat(20);
  const batches = [
    { many: 'dog eat dog', plural: 'dogs', later: 'cad, dog', paris: 'Paris, Texas', twice: 'bora bora' },
    { first: 'Dóg, hound', listed: ['Hounds', 'hot dog'], texas: 'Texas Paris', once: 'bora', gone: 'dog' },
  ];
  for (const titles of batches) {
    const isShort = (id) => ['many', 'plural', 'texas', 'once'].includes(id);
    const documents = Object.entries(titles).map(([id, title]) => ({
      id,
      title,
      text: isShort(id) ? '' : text,
    }));
    await server.send('POST', '/shards/names/docs', ndjson(documents));
  }
  await server.send('DELETE', '/shards/names/docs/gone');
  const leaders = {
    dog: ['first', 'later', 'plural', 'many'],
    ' "DOG" ': ['first', 'later'],
    'title:dog -hound': ['later'],
    dogs: ['plural', 'first', 'later', 'many'],
    'hot dogs': ['listed'],
    'hot dog': ['listed'],
    'paris, texas': ['paris'],
    'bora bora': ['twice'],
    'dog OR unicorn': ['many'],
  };
  for (const [query, ids] of Object.entries(leaders))
    expect(await idsOf(server.send, 'names', query, `limit=${ids.length}`), query).toEqual(ids);
});

test('a snippet marks the matches in runs of plain text, also deep in a long document', async () => {
  await shardOf('snippets', [
    { id: 'short', title: 'No match here', text: '<b>Running</b> \u0001water' },
    { id: 'long', text: `${'filler '.repeat(5000)}it runs ${'filler '.repeat(100_000)}` },
  ]);
  const [short, long] = (await search(send, 'snippets', 'run')).hits;
  expect(short.title).toEqual([{ text: 'No match here', match: false }]);
  expect(short.snippet).toEqual([
    { text: '<b>', match: false },
    { text: 'Running', match: true },
    { text: '</b>  water', match: false },
  ]);
  expect(long.snippet).toMatchObject([
    { text: expect.stringMatching(/^….* it $/) },
    { text: 'runs', match: true },
    {},
  ]);
  expect(await idsOf(send, 'snippets', 'filler')).toEqual(['long']);
});
