import type { IncomingMessage, ServerResponse } from 'node:http';
import { abortable, KiB } from '@tierdir/base';
import type { OpenFile } from './open-files.js';
import { chooseAnswer } from './preconditions.js';
import { INERT_HEADERS, sendProblem } from './replies.js';

/** All that a response holds in memory, however slow its client. */
const CHUNK_BYTES = 256 * KiB;
/** A client that takes no chunk for this long is dropped. */
const STALL_MS = 300_000;

const FILE_HEADERS = ['content-type', 'application/octet-stream', 'accept-ranges', 'bytes', ...INERT_HEADERS];

/** Answers a GET or HEAD of one file. If it fails after the headers, the caller must cut the connection. */
export async function sendFile(
  { input, etag }: OpenFile,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const { length } = input;
  const answer = chooseAnswer(request.headers, etag, length);
  if (answer === 'not-modified') return void response.writeHead(304, { etag }).end();
  if (answer === 'precondition-failed') {
    const message = 'The file is not the version that If-Match names';
    return sendProblem(response, { status: 412, code: 'PRECONDITION_FAILED', message, headers: { etag } });
  }
  if (answer === 'unsatisfiable') {
    const message = `The range lies outside the file's ${length} bytes`;
    const headers = { 'content-range': `bytes */${length}` };
    return sendProblem(response, { status: 416, code: 'READ_PAST_END', message, headers });
  }

  const { start, end } = answer === 'whole' ? { start: 0, end: length } : answer;
  const status = answer === 'whole' ? 200 : 206;
  const headers = [...FILE_HEADERS, 'etag', etag, 'content-length', `${end - start}`];
  if (status === 206) headers.push('content-range', `bytes ${start}-${end - 1}/${length}`);
  if (request.method === 'HEAD') return void response.writeHead(status, headers).end();

  // The first chunk is read before the headers are sent, so that most failures get their own status.
  let chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start));
  await input.readInto(chunk, start, { signal });
  response.writeHead(status, headers);
  for (let position = start + chunk.length; position < end; position += chunk.length) {
    await writeOut(response, chunk, signal);
    chunk = chunk.subarray(0, end - position);
    await input.readInto(chunk, position, { signal });
  }
  response.end(chunk);
}

/** Resolves when the system has taken all of `chunk`, which may then be used again. */
async function writeOut(response: ServerResponse, chunk: Buffer, signal: AbortSignal): Promise<void> {
  const stalled = setTimeout(() => response.req.socket.destroy(), STALL_MS);
  const written = new Promise<void>((resolve, reject) => {
    response.write(chunk, (error) => (error ? reject(error) : resolve()));
  });
  try {
    await abortable(written, signal);
  } finally {
    clearTimeout(stalled);
  }
}
