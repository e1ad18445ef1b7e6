import { scratch } from '@tierdir/testing';
import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { clientOf, DEMO, ndjson, ServerProcess, startServer } from '../test/support/servers.js';
import { visit } from './chromium.js';

/** By keyboard alone. Returns the line that gives the time and the tiers. */
async function search(page: Page, query: string) {
  const newest = await page.evaluateHandle(() => document.querySelector('#history tr'));
  await page.keyboard.press((await page.locator('#query:focus').count()) ? 'ControlOrMeta+a' : '/');
  await page.keyboard.type(query);
  await page.keyboard.press('Enter');
  await page.waitForFunction((row) => document.querySelector('#history tr') !== row, newest);
  return page.locator('#summary').innerText();
}

async function tabToAndPress(page: Page, name: string) {
  const focused = page.getByRole('button', { name }).and(page.locator(':focus'));
  for (let tabs = 0; tabs < 20 && !(await focused.count()); tabs++) await page.keyboard.press('Tab');
  expect(await focused.count()).toBe(1);
  await page.keyboard.press('Enter');
  await page.locator('.tiers [aria-disabled="true"]').waitFor({ state: 'detached' });
}

test('in the demo, searching and dropping tiers moves the blocks on the map', async () => {
  using folder = scratch();
  await using demo = new ServerProcess(DEMO, [`--data-dir=${folder.path()}`]);
  await (await demo.client())('PUT', '/shards/aardvark');
  const { page, complaints } = await visit(await demo.address());
  const squares = (tier: string) => page.locator(`#map figure:first-child .${tier}`).count();
  await page.getByText('Simulated S3 latency').waitFor();
  expect(await page.getByLabel('Shard').inputValue()).toBe('wordnet');

  await tabToAndPress(page, 'Drop Tier 2');
  await expect.poll(() => squares('disk')).toBe(0);
  const all = await squares('remote');
  expect(all).toBeGreaterThan(100);

  expect(await search(page, 'river bank')).toMatch(/hits in [\d.]+ ms, read from .*remote/);
  expect(await page.locator('#hits mark').first().innerText()).toMatch(/river|bank/i);
  await expect.poll(() => squares('remote')).toBeLessThan(all);

  await tabToAndPress(page, 'Drop Tier 1');
  await expect.poll(() => squares('memory')).toBe(0);
  expect(await search(page, 'river bank')).toMatch(/read from (memory and )?disk$/);
  expect(await search(page, 'river bank')).toMatch(/read from memory$/);
  expect(await page.locator('#drop-memory-outcome').innerText()).toBe('');
  await expect.poll(() => squares('memory')).toBeGreaterThan(0);
  if (process.env.SCREENSHOT)
    await page.screenshot({ path: process.env.SCREENSHOT, animations: 'disabled', fullPage: true });

  await tabToAndPress(page, 'Next');
  await expect.poll(() => page.locator('#summary').innerText()).toMatch(/^7–12 of/);

  await search(page, 'dog');
  const titles = await page.locator('#hits h3').allInnerTexts();
  expect(titles.slice(0, 2)).toEqual(['dog', 'dog, domestic dog, Canis familiaris']);
  await search(page, 'Dogs');
  expect(await page.locator('#hits h3').first().innerText()).toBe('dog');

  await tabToAndPress(page, 'Drop Tier 2');
  await tabToAndPress(page, 'Warm');
  expect(await page.locator('#drop-disk-outcome').innerText()).toBe('');
  expect(await page.locator('#warm-outcome').innerText()).toMatch(/MiB of the shard did not fit.*16 MiB/);
  await expect.poll(() => squares('disk')).toBeGreaterThan(all / 4);
  expect(await page.locator('#disk-gauge').evaluate((gauge) => gauge.value)).toBeGreaterThan(0.5);
  expect(complaints).toEqual([]);
});

test('on a phone, the hints show, and the recent queries keep their time and their three counts', async () => {
  using folder = scratch();
  await using server = await startServer(folder.path());
  await server.send('PUT', '/shards/books');
  await server.send(
    'POST',
    '/shards/books/docs?commit=true',
    ndjson([{ id: 1, title: '東京', text: 'whale' }]),
  );

  const { page, complaints } = await visit(server.address);
  await page.setViewportSize({ width: 375, height: 700 });
  await page.locator('#map i').first().waitFor();
  for (const query of ['-whale', 'a long query that no phone has the room for', '東京 OR writer:melville'])
    await search(page, query);
  expect(await page.locator('#hints').innerText()).toMatch(/^No field "writer"/);

  const headers = page.getByRole('columnheader');
  expect(await headers.allInnerTexts()).toEqual(['Query', 'Time', 'Memory', 'Disk', 'Remote']);
  const overflows = await page
    .locator('html, .card')
    .evaluateAll((boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth));
  expect(Math.max(...overflows)).toBe(0);
  expect((await headers.first().boundingBox())?.width).toBeGreaterThan(60);
  expect(complaints).toEqual([]);
});

test('a wrong token is named, and behind the right one, markup in a document or a query shows as text', async () => {
  using folder = scratch();
  await using server = await startServer(folder.path(), '--token=sesame');
  const send = clientOf(server.address, { authorization: 'Bearer sesame' });
  const markup = '<img src=x onerror=alert(1)><script>alert(2)</script>';
  await send('PUT', '/shards/markup');
  await send('POST', '/shards/markup/docs', ndjson([{ id: markup, title: markup, text: markup }]));

  const { page, complaints } = await visit(server.address);
  for (const [typed, problem] of [
    ['barley', /^This server needs its access token/],
    ['“sesame”', /^The token is wrong\.$/],
    [' sesame ', /^The token is wrong.*curly quotes/],
  ]) {
    await expect.poll(() => page.locator('#problem').innerText()).toMatch(problem);
    await page.getByLabel('Access token').fill(typed);
    await page.keyboard.press('Enter');
  }
  await page.locator('#map .local').first().waitFor();
  await search(page, markup);
  expect(await page.locator('#hits li > *').allInnerTexts()).toEqual([markup, markup, markup]);
  expect(await page.locator('#history td').first().textContent()).toBe(markup);
  expect(await page.locator('main img, main script').count()).toBe(0);

  await page.reload();
  await page.getByLabel('Access token').fill('sesame');
  await page.keyboard.press('Enter');
  await page.locator('#hits li').waitFor();
  expect(complaints.filter((complaint) => !complaint.includes('401'))).toEqual([]);
});
