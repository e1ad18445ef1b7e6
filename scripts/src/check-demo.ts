// Runs `npm run demo` on a fresh clone of the last commit, as a newcomer would, and then once more.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { scratch } from '@tierdir/testing';
import { run } from './consumer.js';
import { Tally } from './tally.js';
import { ROOT } from './workspaces.js';

const DEMO_TIMEOUT_MS = 10 * 60_000;

using clone = scratch();
const tally = new Tally();

await run('git', ['clone', '--quiet', ROOT, '.'], { cwd: clone.path() });
await tally.check('npm run demo sets itself up, indexes WordNet and answers a search', () =>
  searchDemo(/Indexed/),
);
await tally.check('a second start reuses the data', () => searchDemo(/Reusing/));
console.log(String(tally));

async function searchDemo(expectedOutput: RegExp): Promise<void> {
  const demo = spawn('npm', ['run', 'demo'], {
    cwd: clone.path(),
    env: { ...process.env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: DEMO_TIMEOUT_MS,
  });
  const exited = once(demo, 'exit');
  let output = '';
  try {
    for await (const line of createInterface(demo.stdout)) {
      output += `${line}\n`;
      const address = /http:\/\/(127\.0\.0\.1|localhost):\d+/.exec(line)?.[0];
      if (!address) continue;
      assert.match(output, expectedOutput);
      const reply = await fetch(`${address}/shards/wordnet/search?q=aardvark`);
      assert.match(await reply.text(), /burrowing mammal/);
      return;
    }
    assert.fail(`The demo ended without printing its address:\n${output}`);
  } finally {
    demo.stdout.resume();
    demo.kill('SIGTERM');
    await exited;
  }
}
