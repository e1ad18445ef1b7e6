/*
 * One job for each connection, in lines of JSON:
 *
 *   node    { version, id, pid }
 *   client  { version, job, ...its arguments }
 *   node    { progress? }, several times a second, to show that it is alive
 *   node    { result } or { error: { name, message } }
 *
 * The node speaks first, so a client that gave up on a hung node has left no job for it to find later.
 * Closing the connection cancels the job.
 */
import type { Socket } from 'node:net';
import { InvalidArgumentError, MiB } from '@tierdir/base';
import { z } from 'zod';

export const PROTOCOL_VERSION = 1;
/** How long either side waits for the other's next line. */
export const SILENCE_LIMIT_MS = 10_000;
const MAX_LINE_BYTES = 32 * MiB;
const NEWLINE = 0x0a;

export const greetingSchema = z.object({ version: z.number(), id: z.string(), pid: z.number() });

const shardChoice = z.strictObject({ path: z.string(), location: z.string() }).optional();

/** Strict, since a prune that ignored an argument would delete more than was asked. */
export const requestSchema = z.discriminatedUnion('job', [
  z.strictObject({ job: z.literal('stats'), shard: shardChoice }),
  z.strictObject({ job: z.literal('scrub') }),
  z.strictObject({
    job: z.literal('prune'),
    shard: shardChoice,
    toBytes: z.union([z.number(), z.string()]).optional(),
    unusedFor: z.union([z.number(), z.string()]).optional(),
  }),
  z.strictObject({
    job: z.literal('warm'),
    remote: z.string(),
    commit: z.number().optional(),
    files: z.array(z.string()).optional(),
    hot: z.boolean().optional(),
    sinceMs: z.number().optional(),
  }),
]);

export type Request = z.output<typeof requestSchema>;

export function send(socket: Socket, message: object): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
}

/** The messages that arrive, until the connection ends. It leaves the socket open. */
export async function* messagesOf(socket: Socket): AsyncGenerator<Record<string, unknown>, void> {
  let parts: Buffer[] = [];
  let length = 0;
  for await (let chunk of socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      yield parse(Buffer.concat([...parts, chunk.subarray(0, end)]));
      [parts, length, chunk] = [[], 0, chunk.subarray(end + 1)];
    }
    parts.push(chunk);
    length += chunk.length;
    if (length > MAX_LINE_BYTES) throw new InvalidArgumentError('A message is too long');
  }
}

function parse(line: Buffer): Record<string, unknown> {
  try {
    const message: unknown = JSON.parse(line.toString());
    if (typeof message === 'object' && message !== null) return message as Record<string, unknown>;
  } catch {}
  throw new InvalidArgumentError('A message is not a JSON object');
}
