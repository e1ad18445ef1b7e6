// Usage: node writable.js <scratch folder> <remote> <seed>. writable.sh compiles Rounds.java, starts Ceph and runs it.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CompositeDirectory, FileCache, listCommits, pull, push } from '../dist/surface/index.js';
import { seededBytes } from '../packages/testing/dist/index.js';

const MAIN = fileURLToPath(new URL('../apps/cli/dist/main.js', import.meta.url));
const KILLS = 6;

const [work, remote, seed] = process.argv.slice(2);
const path = (name) => join(work, name);
const bytesOnDisk = async (folder) =>
  Number.parseInt((await promisify(execFile)('du', ['--summarize', '--block-size=1', folder])).stdout, 10);

const children = [];
process.on('exit', () => children.map((child) => child.kill()));

/** What it prints to stderr is shown only if it ends too early: a killed mount makes Lucene fail. */
function start(command, args) {
  const child = spawn(command, args, { cwd: work });
  children.push(child);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const program = { child, lines, messages: '', exit: once(child, 'close') };
  child.stderr.on('data', (chunk) => {
    program.messages += chunk;
  });
  program.nextLine = async () =>
    (await lines.next()).value ?? assert.fail(`${args.join(' ')} has ended: ${program.messages}`);
  return program;
}

const JAVA_FLAGS = [
  '--enable-native-access=ALL-UNNAMED',
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-XX:-CreateCoredumpOnCrash',
];
const lucene = (...args) => start('java', [...JAVA_FLAGS, 'Rounds', ...args]);

async function mount(folder, node, ...flags) {
  const cache = [`--cache-dir=${path(`cache-${node}`)}`, `--cache-size=${budget}`];
  const started = start(process.execPath, [MAIN, 'mount', remote, path(folder), ...cache, ...flags]);
  await started.nextLine();
  return started;
}

/** The newest round whose `commit()` has returned. */
let acknowledged = 0;

/** Starts a writer on a node, which must find every acknowledged round. */
async function startWriting(node, ...lastRound) {
  const mounted = await mount('writer', node, `--local-dir=${path(`local-${node}`)}`);
  const writer = lucene('write', path('writer'), ...lastRound);
  const opened = Number((await writer.nextLine()).split(' ')[1]);
  assert(opened >= acknowledged, `Round ${acknowledged} is lost: node ${node} starts after round ${opened}`);
  return { mounted, writer, opened };
}

/** Lets two commits return, and kills the mount at some moment of a later round, most often within its commit. */
async function writeUntilKilled(node, kill) {
  const { mounted, writer, opened } = await startWriting(node);
  const stepsMs = [];
  for (let step = 0; step < 5; step++) stepsMs.push(await writer.nextLine().then(() => performance.now()));
  acknowledged = opened + 2;
  const [share, place] = seededBytes(`${seed} ${kill}`, 2);
  const spanMs =
    place < 200 ? Math.min(stepsMs[1] - stepsMs[0], stepsMs[3] - stepsMs[2]) : stepsMs[4] - stepsMs[2];
  await setTimeout((share / 255) * spanMs);
  assert.equal(writer.messages.match(/^Exception.*/m)?.[0], undefined, writer.messages);
  mounted.child.kill('SIGKILL');
  let step = 'committing';
  for await (const line of writer.lines) {
    if (!/^commit(ted|ting) /.test(line)) continue;
    [step] = line.split(' ');
    if (step === 'committed') acknowledged = Number(line.split(' ')[1]);
  }
  await Promise.all([mounted.exit, writer.exit]);
  const moment = step === 'committing' ? 'during a commit' : 'between commits';
  console.log(
    `Node ${node} went on after round ${opened}, and was killed ${moment}, after round ${acknowledged}`,
  );
}

console.log(`SEED=${seed}`);
assert.deepEqual(await lucene('write', path('first'), '0').exit, [0, null]);
await push(path('first'), remote);
const indexBytes = await bytesOnDisk(path('first'));
const budget = Math.floor(indexBytes / 4);

const following = await mount('follower', 'follower', '--refresh=1s');
const follower = lucene('follow', path('follower'));
// Each node is killed twice, so a writer starts in turn on what a kill has left and on nothing.
for (let kill = 0; kill < KILLS; kill++) await writeUntilKilled(kill >> 1, kill);

const last = acknowledged + 3;
const { mounted, writer } = await startWriting('last', String(last));
assert.deepEqual(await writer.exit, [0, null], writer.messages);
const [localBytes, cachedBytes] = await Promise.all(['local-last', 'cache-last'].map(path).map(bytesOnDisk));
console.log(`Of ${indexBytes} bytes, localDir has ${localBytes} and the cache ${cachedBytes}`);
assert(cachedBytes <= budget && localBytes < indexBytes / 20);
let reopens = 0;
while (Number(await follower.nextLine()) < last) reopens++;
follower.child.kill();
await follower.exit;
for (const { child, exit, messages } of [mounted, following]) {
  child.kill();
  assert.deepEqual(await exit, [0, null], messages);
}

const numbers = (await listCommits(remote)).map(({ number }) => number).sort((a, b) => a - b);
const checker = lucene('check', path('checked'));
const cache = await FileCache.open({ dirs: [] });
const rounds = [];
for (const commit of numbers) {
  const shard = await CompositeDirectory.open({ cache, remote, commit });
  await pull(shard, path('checked'), { delete: true });
  await shard.close();
  checker.child.stdin.write('\n');
  rounds.push(Number(await checker.nextLine()));
}
checker.child.stdin.end();
await cache.close();
assert.deepEqual([...new Set(rounds)], [...Array(last + 1).keys()]);
console.log(`${numbers.length} commits pass CheckIndex. The read-only mount followed in ${reopens} steps`);
