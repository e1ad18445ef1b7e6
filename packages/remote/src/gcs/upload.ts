import { createHash, randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type CloudUpload, UploadLost } from '../cloud/cloud-bucket.js';
import type { Attempt } from '../net/attempt.js';
import { badReply } from '../net/errors.js';
import { PART_BYTES, withBody } from '../net/upload-body.js';
import { objectExists } from '../object-errors.js';
import type { RequestOptions } from '../remote-store.js';
import { detailsOf, type GcsClient } from './client.js';

const CONTENT_TYPE = 'application/octet-stream';
/** In a resumable upload, this status means that more bytes are wanted. */
const INCOMPLETE = 308;

/** How many bytes a resumable upload holds, or the object's version once it is complete. */
type Progress = number | { readonly version: string };

/** Writes an object, which Google checks against its MD5, and returns its generation. */
export function upload(client: GcsClient, object: CloudUpload, options: RequestOptions): Promise<string> {
  return (object.source.length > PART_BYTES ? uploadInChunks : uploadWhole)(client, object, options);
}

function uploadWhole(client: GcsClient, object: CloudUpload, options: RequestOptions): Promise<string> {
  const { name, source, send } = object;
  const hash = createHash('md5');
  return withBody(source, { offset: 0, length: source.length, hash, signal: options.signal }, (bytes) => {
    const boundary = randomUUID();
    const resource = JSON.stringify({ name, md5Hash: hash.digest('base64') });
    const part = (type: string): string => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n`;
    const request = {
      url: urlOf(client, object, 'multipart'),
      method: 'POST',
      headers: { 'content-type': `multipart/related; boundary=${boundary}` },
      body: [
        Buffer.from(`${part('application/json; charset=UTF-8')}${resource}\r\n${part(CONTENT_TYPE)}`),
        bytes,
        Buffer.from(`\r\n--${boundary}--\r\n`),
      ],
    };
    return send(options, async (attempt) =>
      versionIn(client, await client.send(attempt, request, [412]), attempt),
    );
  });
}

/** A session takes its chunks in order, so one file has one request in flight. */
async function uploadInChunks(
  client: GcsClient,
  object: CloudUpload,
  options: RequestOptions,
): Promise<string> {
  const { source, send } = object;
  const url = await send(options, (attempt) => startSession(client, object, attempt));
  const hash = createHash('md5');
  for (let offset = 0; ; offset += PART_BYTES) {
    const end = Math.min(offset + PART_BYTES, source.length);
    const version = await withBody(
      source,
      { offset, length: end - offset, hash, signal: options.signal },
      (bytes) => {
        const isLast = end === source.length;
        const checksum = isLast ? { 'x-goog-hash': `md5=${hash.digest('base64')}` } : {};
        let isRetry = false;
        return send(options, async (attempt) => {
          const put = (range: string, body: Uint8Array): Promise<Progress> => {
            const headers = {
              'content-range': `bytes ${range}/${source.length}`,
              ...(body.length > 0 && checksum),
            };
            return putChunk(client, attempt, { url, method: 'PUT', headers, body });
          };
          const mustAsk = isRetry;
          isRetry = true;
          // Any part of the chunk may have arrived before a failure, and even a success may keep only a part.
          let held = mustAsk ? await put('*', new Uint8Array()) : offset;
          while (typeof held === 'number' && (held < end || isLast)) {
            if (held < offset || held >= end)
              throw new UploadLost(`it holds ${held} bytes, and not ${offset}`);
            const progress = await put(`${held}-${end - 1}`, bytes.subarray(held - offset));
            if (progress === held) throw badReply(attempt.settings, attempt.key, 'kept none of a chunk');
            held = progress;
          }
          return typeof held === 'number' ? undefined : held.version;
        });
      },
    );
    if (version !== undefined) return version;
  }
}

async function startSession(client: GcsClient, object: CloudUpload, attempt: Attempt): Promise<URL> {
  const url = urlOf(client, object, 'resumable');
  const headers = {
    'content-type': 'application/json; charset=UTF-8',
    'x-upload-content-type': CONTENT_TYPE,
    'x-upload-content-length': object.source.length,
  };
  const body = Buffer.from(JSON.stringify({ name: object.name }));
  const reply = (await client.send(attempt, { url, method: 'POST', headers, body }, [412])).resume();
  if (reply.statusCode === 412) throw objectExists(object.key);
  const { location } = reply.headers;
  if (!location || !URL.canParse(location, url.href))
    throw badReply(attempt.settings, object.key, 'began an upload without naming it');
  // The token goes with each chunk, so the host stays the endpoint's.
  const { pathname, search } = new URL(location, url);
  return Object.assign(url, { pathname, search });
}

async function putChunk(
  client: GcsClient,
  attempt: Attempt,
  request: Parameters<GcsClient['send']>[1],
): Promise<Progress> {
  const reply = await client.send(attempt, request, [INCOMPLETE, 404, 410, 412]);
  const { statusCode: status, headers } = reply;
  if (status === 404 || status === 410) throw new UploadLost(`HTTP ${status}`);
  if (status === INCOMPLETE) return Number(/^bytes=0-(\d+)$/.exec(headers.range ?? '')?.[1] ?? -1) + 1;
  return { version: await versionIn(client, reply, attempt) };
}

function urlOf(client: GcsClient, { name, ifAbsent }: CloudUpload, uploadType: string): URL {
  return client.url('upload/storage', undefined, {
    uploadType,
    name,
    ifGenerationMatch: ifAbsent ? '0' : undefined,
  });
}

async function versionIn(client: GcsClient, reply: IncomingMessage, attempt: Attempt): Promise<string> {
  if (reply.statusCode === 412) throw objectExists(attempt.key as string);
  return detailsOf(await client.readJson(attempt, reply), attempt).version;
}
