// The page when the user is hasty, or the server, its drive or its remote is in trouble.
import { writeFileSync } from 'node:fs';
import { LoopbackS3, scratch, useEnv } from '@tierdir/testing';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { MAIN, ndjson, ServerProcess, startServer, type TestServer } from '../test/support/servers.js';
import { visit } from './chromium.js';

const PHONE = { width: 360, height: 560 };
const LONG_NAME = 'w'.repeat(64);
const WHALES = Array.from({ length: 16 }, (_, n) => ({
  id: n + 10,
  title: `whale ${n}`,
  text: 'sea '.repeat(60),
}));
const HEBREW = 'שלום tierdir עולם!';

const folder = scratch();
let server: TestServer;

async function fill(send, shard, documents = WHALES) {
  await send('PUT', `/shards/${shard}`);
  await send('POST', `/shards/${shard}/docs?commit=true`, ndjson(documents));
}

beforeAll(async () => {
  server = await startServer(folder.path('shared'));
  await fill(server.send, 'animals', [{ id: 'ark', title: HEBREW, text: 'whale' }]);
  for (const shard of ['books', LONG_NAME]) await fill(server.send, shard);
});

afterAll(async () => {
  await server[Symbol.asyncDispose]();
  folder[Symbol.dispose]();
});

async function open(path = '', { address = server.address, viewport = undefined } = {}) {
  const { page } = await visit(address, path, viewport);
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  onTestFinished(() => expect(errors).toEqual([]));
  return {
    page,
    box: page.getByRole('searchbox'),
    hits: () => page.locator('#hits li').count(),
    shows: (selector, text) => expect.poll(() => page.locator(selector).innerText()).toMatch(text),
    async search(query) {
      await page.getByRole('searchbox').fill(query);
      await page.keyboard.press('Enter');
    },
    /** Searches wait until the result is called. */
    async holdSearches() {
      let release: () => void;
      const released = new Promise<void>((resolve) => {
        release = resolve;
      });
      await page.route('**/search?*', (route) => released.then(() => route.continue()).catch(() => {}));
      return release;
    },
  };
}

test('the address holds the shard, query and page, through a reload and Back', async () => {
  const { page, box, shows, search, hits } = await open();
  await page.getByLabel('Shard').selectOption('books');
  await search('whale & sea');
  await page.getByText('Next').click();
  await shows('#summary', /^7–12 of 16/);
  await page.reload();
  await shows('#summary', /^7–12 of 16/);
  await expect.poll(() => page.getByLabel('Shard').inputValue()).toBe('books');
  await search('3');
  await shows('#summary', /^1 hit/);
  await page.goBack();
  await shows('#summary', /^7–12 of 16/);
  expect(await box.inputValue()).toBe('whale & sea');
  await page.goForward();
  await shows('#summary', /^1 hit/);
  for (let steps = 0; steps < 3; steps++) await page.goBack();
  await shows('#summary', /^Search for a word/);
  expect([await hits(), await box.inputValue()]).toEqual([0, '']);

  for (const [number, range] of Object.entries({ '1e9': /^13–16/, '-2': /^1–6/, x: /^1–6/ })) {
    await page.goto(`${server.address}/?shard=books&q=whale&page=${number}`);
    await shows('#summary', range);
  }
  await page.goto(`${server.address}/?shard=books&q=whale%0D%0Asea`);
  await shows('#summary', /^1–6 of 16/);
  expect(await box.inputValue()).toBe('whale sea');
});

test('results match the box and the shard, or there are none, with a hint', async () => {
  await fill(server.send, 'doomed');
  const { page, box, shows, search, hits } = await open('/?shard=doomed');
  const steps = [
    [() => search('  '), '#summary', /^Search for a word/],
    [() => search('a '.repeat(40)), '#summary', /more than 32 words/],
    [() => search('wale'), '#hints', /spelling/],
    [() => search('whale unicorn'), '#hints', /fewer words/],
    [() => server.send('DELETE', '/shards/doomed'), '#summary', /no shard "doomed"/],
  ];
  for (const [act, selector, hint] of steps) {
    await search('whale');
    await shows('#summary', /^1–6 of 16/);
    await act();
    await shows(selector, hint);
    expect([await hits(), await page.locator('#paging').isVisible()]).toEqual([0, false]);
  }
  await expect.poll(() => page.locator('#map i, #warm[aria-disabled=false]').count()).toBe(0);

  await box.fill('שלום');
  await page.getByLabel('Shard').selectOption('animals');
  await shows('#hits h3', HEBREW);
  expect(await page.locator('#query:dir(rtl), #hits h3:dir(rtl), #history td:dir(rtl)').count()).toBe(3);
});

test('a slow search shows, and a double click moves one page', async () => {
  const { page, shows, holdSearches } = await open('/?shard=books&q=whale&page=2');
  await shows('#summary', /^7–12/);
  for (const [button, range] of Object.entries({ Next: /^13–16 of 16/, Previous: /^7–12 of 16/ })) {
    const release = await holdSearches();
    await page.getByText(button).dblclick();
    await shows('#summary', 'Searching…');
    release();
    await shows('#summary', range);
  }
});

test('a stopped or frozen server is named, and the search runs when it is back', async () => {
  const start = (port) =>
    new ServerProcess(MAIN, [`--data-dir=${folder.path('own')}`, '--threads=1', `--port=${port}`]);
  await using first = start(0);
  const address = await first.address();
  const { page, shows, search, hits } = await open('', { address });
  await shows('#summary', /no shard yet/);
  expect(await page.getByText('Warm the shard').isDisabled()).toBe(true);
  await fill(await first.client(), 'books');
  await search('whale');
  await shows('#summary', /^1–6/);

  await first.stop('SIGTERM');
  await page.getByText('Next').dblclick();
  await shows('#problem', 'The server does not answer.');
  expect(await hits()).toBe(0);
  await page.getByText('Warm the shard').click();
  await using second = start(new URL(address).port);
  await shows('#summary', /^7–12/);
  await page.locator('#problem').waitFor({ state: 'hidden' });
  expect(await page.getByText('does not answer').count()).toBe(0);

  process.kill(second.pid, 'SIGSTOP');
  await search('3');
  await shows('#summary', 'Searching…');
  expect(await hits()).toBe(0);
  await shows('#problem:visible', 'The server does not answer.');
  await shows('#summary', /will run/);
  process.kill(second.pid, 'SIGCONT');
  await shows('#summary', /^1 hit/);
  await page.locator('#problem').waitFor({ state: 'hidden' });
});

test('a full drive and a remote that hangs are named', async () => {
  await using s3 = await LoopbackS3.start();
  using _env = useEnv({ ...s3.env, AWS_PROFILE: undefined });
  writeFileSync(folder.path('full.json'), JSON.stringify({ disk: { maxUse: 1e-9 } }));
  const flags = ['--remote=s3://test', '--block-size=4KiB', '--search-timeout=1s'];
  await using full = await startServer(folder.path('full'), ...flags, `--config=${folder.path('full.json')}`);
  await fill(full.send, 'books');
  const { page, shows, search } = await open('', { address: full.address });
  await page.getByText('Warm the shard').click();
  await shows('#warm-outcome', /did not fit.*disk\.maxUse/);
  await shows('#disk-use', /stores nothing.*disk\.maxUse/);

  await full.send('POST', '/cache/prune');
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  s3.intercept = () => released;
  await search('whale');
  await shows('#summary', /waiting for the remote/).finally(release);
});

test('on a phone, new results and errors are in view, and a long name widens nothing', async () => {
  const { page, shows } = await open(`/?shard=${LONG_NAME}&q=whale`, { viewport: PHONE });
  const isInView = (selector) =>
    page.locator(selector).evaluate((it) => {
      const { top, bottom } = it.getBoundingClientRect();
      return top >= 0 && bottom <= innerHeight;
    });
  await page.locator('#map i').first().waitFor();
  await page.getByText('Next').click();
  await shows('#summary', /^7–12/);
  expect([await isInView('#summary'), await isInView('#hits li:first-child')]).toEqual([true, true]);

  await page.getByText('Drop Tier 1').click();
  await shows('#drop-memory-outcome', /^Dropped/);
  expect(await isInView('#drop-memory-outcome')).toBe(true);
  await page.context().setOffline(true);
  await shows('#problem:visible', 'The server does not answer.');
  expect(await isInView('#problem')).toBe(true);
  expect(await page.locator('html').evaluate((it) => it.scrollWidth)).toBe(PHONE.width);
});
