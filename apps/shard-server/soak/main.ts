/**
 * Usage: pnpm -F @tierdir/shard-server soak [duration] [seed]
 *
 * Checks every search against a model while it changes the shard, breaks the remote and deletes cache files. It fails on
 * a wrong answer, a lost document, a failed request outside an outage, or resident memory that keeps growing.
 */
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { LoopbackS3, scratch } from '@tierdir/testing';
import { parseDuration } from 'tierdir';
import { Faults } from './faults.js';
import { watchMemory } from './memory.js';
import { ServerProcess } from './server-process.js';
import { Workload } from './workload.js';

const DOCUMENT_IDS = 3000;
const MAX_GROWTH = 1.1;
/** A shorter run ends while the heaps are still finding their size. */
const MIN_MS_TO_JUDGE_MEMORY = 300_000;

const [duration = '10m', seed = String(Date.now())] = process.argv.slice(2);
const durationMs = parseDuration(duration, 'the duration');
const problems: string[] = [];

await using s3 = await LoopbackS3.start({ latencyMs: 2 });
using folder = scratch();

function startServer(dataDir: string): ServerProcess {
  // A timeout would hide whether the server itself reports an outage, and recovers from every other fault.
  const flags = [
    '--block-size=16KiB',
    '--memory=256KiB',
    '--disk=1MiB',
    '--commit-interval=1s',
    '--retention=60s',
    '--search-timeout=1h',
  ];
  const command = fileURLToPath(new URL('../main.js', import.meta.url));
  return new ServerProcess(
    command,
    [...flags, `--remote=s3://${s3.bucket}/soak`, `--data-dir=${dataDir}`],
    s3.env,
  );
}

console.log(`Soaking for ${duration} with seed ${seed}`);
await using server = startServer(folder.path('first'));
const client = await server.client();
await client('PUT', '/shards/soak');
const workload = new Workload(client, 'soak', DOCUMENT_IDS, seed);
await workload.add(3 * DOCUMENT_IDS);

const faults = new Faults(s3, folder.path('first', 'cache'), seed);
const startMs = Date.now();
const isOver = (): boolean => Date.now() >= startMs + durationMs;
const [memory] = await Promise.all([
  watchMemory(server.pid, durationMs),
  workload.runUntil(isOver),
  faults.runUntil(isOver),
]);

// What was acknowledged must reach a server that has nothing but the remote.
if ((await server.stop('SIGTERM')) !== 0) problems.push(`The server did not stop cleanly:\n${server.output}`);
await using freshServer = startServer(folder.path('second'));
const freshClient = await freshServer.client();
if ((await freshClient('GET', '/shards/soak')).body.documents !== workload.contents.size)
  problems.push('The count differs');
for (const [id, document] of workload.contents) {
  if (!isDeepStrictEqual((await freshClient('GET', `/shards/soak/docs/${id}`)).body, document))
    problems.push(`Lost ${id}`);
}

if (durationMs >= MIN_MS_TO_JUDGE_MEMORY && memory.growth > MAX_GROWTH) problems.push('Memory is not flat');
problems.push(...workload.wrong.map((query) => `Wrong answer to ${query}`));
for (const { timeMs, reply } of workload.failed) {
  if (!reply.includes('REMOTE_UNAVAILABLE') || !faults.isDuringOutage(timeMs)) problems.push(reply);
}
console.log({
  ...workload.done,
  reads: workload.reads,
  faults: faults.done,
  refusedInOutages: workload.failed.length,
  wrongAnswers: workload.wrong.length,
  objectsInRemote: s3.keys().length,
});
console.log(memory.summary);
console.log(problems.length === 0 ? 'Passed' : `Failed:\n${problems.slice(0, 20).join('\n')}`);
process.exitCode = problems.length === 0 ? 0 : 1;
