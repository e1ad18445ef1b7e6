import { existsSync } from 'node:fs';
import { scratch } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { DEMO, ServerProcess, search } from '../test/support/servers.js';

test('the demo recovers from an interrupted start, shows each tier, and reuses its data', async () => {
  using folder = scratch();
  const start = () => new ServerProcess(DEMO, [`--data-dir=${folder.path()}`]);
  await using interrupted = start();
  await interrupted.printed(/Indexing/);
  await interrupted.stop('SIGKILL');
  expect(existsSync(folder.path('remote/_shards/wordnet'))).toBe(true);

  await using first = start();
  const { hits } = await search(await first.client(), 'wordnet', 'aardvark');
  expect(hits[0].document.title).toMatch(/^aardvark, ant bear/);
  expect(first.output).toMatch(/Princeton.*Indexed 117,\d{3} definitions.*simulated/s);
  expect(first.output).toMatch(
    /cold .* \d+ remote.*\n +warm .* reads: \d+ disk.*\n +hot .* reads: \d+ memory\n/,
  );
  expect(await first.stop('SIGINT')).toBe(0);

  await using second = start();
  expect((await search(await second.client(), 'wordnet', 'aardvark')).hits).toEqual(hits);
  expect(second.output).toMatch(/Reusing/);
});
