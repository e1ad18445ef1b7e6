import { createHash, randomBytes } from 'node:crypto';
import type { BlobItem } from '@azure/storage-blob';
import { InvalidArgumentError, InvalidNameError, inParallel, MiB } from '@tierdir/base';
import {
  type CloudBucket,
  type CloudUpload,
  type ObjectDetails,
  type Page,
  type PageRequest,
  UploadLost,
} from '../cloud/cloud-bucket.js';
import type { Attempt } from '../net/attempt.js';
import { badReply } from '../net/errors.js';
import type { HttpClient } from '../net/http-client.js';
import { type RangeReply, rangeReplyOf, type VersionedRange } from '../net/range-request.js';
import { CONCURRENT_PARTS, PART_BYTES, withBody } from '../net/upload-body.js';
import { missingObject, objectExists, rangeRefused, replacedObject } from '../object-errors.js';
import type { RequestOptions } from '../remote-store.js';
import { type AzureClient, type Exchange, refusalOf } from './client.js';

const MAX_PAGE_BLOBS = 5000;
const MAX_BLOCKS = 50_000;
const MAX_BLOCK_BYTES = 4000 * MiB;
/** Azure turns a backslash into a slash, and drops a dot from the end of a part. */
const REWRITTEN_NAME = /\\|\.(?:\/|$)/;

type Conditions = { readonly ifNoneMatch?: '*' };

/** The protocol of Azure Blob Storage, on block blobs. */
export class Container implements CloudBucket {
  readonly http: HttpClient;
  readonly #client: AzureClient;

  constructor(client: AzureClient) {
    this.http = client.http;
    this.#client = client;
  }

  list({ prefix, isOneLevel, marker, limit }: PageRequest, attempt: Attempt): Promise<Page> {
    return this.#client.call(attempt, async ({ container, abortSignal }) => {
      const options = { prefix: prefix || undefined, includeMetadata: true, abortSignal };
      const blobs = isOneLevel
        ? container.listBlobsByHierarchy('/', options)
        : container.listBlobsFlat(options);
      const pages = blobs.byPage({ continuationToken: marker, maxPageSize: Math.min(limit, MAX_PAGE_BLOBS) });
      const { segment, continuationToken } = (await pages.next()).value;
      const {
        blobItems,
        blobPrefixes = [],
      }: { blobItems: BlobItem[]; blobPrefixes?: Array<{ name: string }> } = segment;
      return {
        objects: blobItems
          .filter((blob) => !isDirectory(blob))
          .map(({ name, properties }) => ({ name, ...detailsOf(properties, attempt) })),
        folders: blobPrefixes.map(({ name }) => name),
        next: continuationToken,
      };
    });
  }

  head(name: string, attempt: Attempt): Promise<ObjectDetails | undefined> {
    return this.#client.call(attempt, async ({ container, abortSignal }) => {
      const blob = await container.getBlobClient(name).getProperties({ abortSignal }).catch(unlessMissing);
      return blob && !isDirectory(blob) ? detailsOf(blob, attempt) : undefined;
    });
  }

  get(name: string, { offset, length, version }: VersionedRange, attempt: Attempt): Promise<RangeReply> {
    const key = attempt.key as string;
    return this.#client.call(attempt, async (exchange) => {
      const { container, abortSignal } = exchange;
      const conditions = { ifMatch: version === undefined ? undefined : `"${version}"` };
      try {
        await container.getBlobClient(name).download(offset, length, { conditions, abortSignal });
      } catch (error) {
        const { status, code } = refusalOf(error);
        if (code === 'BlobNotFound') throw missingObject(key, version);
        if (status === 412) throw replacedObject(key);
        if (status === 416) throw rangeRefused(key);
        // The headers of a success are checked by the caller.
        if (!exchange.download) throw error;
      }
      const reply = exchange.download as NonNullable<Exchange['download']>;
      return rangeReplyOf(reply, reply.headers.etag && unquoted(reply.headers.etag));
    });
  }

  delete(name: string, attempt: Attempt): Promise<void> {
    return this.#client.call(attempt, async ({ container, abortSignal }) => {
      await container.getBlobClient(name).delete({ abortSignal }).catch(unlessMissing);
    });
  }

  async put(upload: CloudUpload, options: RequestOptions): Promise<string> {
    const { key, name, source } = upload;
    if (REWRITTEN_NAME.test(name))
      throw new InvalidNameError(
        'Azure would change a name that has a backslash, or a part that ends with a dot',
        { file: key },
      );
    if (source.length > MAX_BLOCKS * MAX_BLOCK_BYTES)
      throw new InvalidArgumentError(`Azure holds no blob of ${source.length} bytes`, { file: key });
    if (source.length > PART_BYTES) {
      const ids = await this.#stageBlocks(upload, options);
      return this.#publish(upload, options, ({ container, abortSignal }, conditions) =>
        container.getBlockBlobClient(name).commitBlockList(ids, { conditions, abortSignal }),
      );
    }
    const hash = createHash('md5');
    return withBody(source, { offset: 0, length: source.length, hash, signal: options.signal }, (body) => {
      // Azure checks the body against this.
      const blobHTTPHeaders = { blobContentMD5: hash.digest() };
      return this.#publish(upload, options, ({ container, abortSignal }, conditions) =>
        container
          .getBlockBlobClient(name)
          .upload(body, body.length, { blobHTTPHeaders, conditions, abortSignal }),
      );
    });
  }

  /** Returns the blocks' ids. They are random, so that two writers of one blob cannot mix their blocks. */
  async #stageBlocks(
    { name, source, send }: CloudUpload,
    { signal, onRetry }: RequestOptions,
  ): Promise<string[]> {
    const blockBytes = Math.max(PART_BYTES, Math.ceil(source.length / MAX_BLOCKS));
    const ids = Array.from({ length: Math.ceil(source.length / blockBytes) }, () =>
      randomBytes(18).toString('base64'),
    );
    const concurrency = Math.ceil((CONCURRENT_PARTS * PART_BYTES) / blockBytes);
    await inParallel(ids.entries(), { concurrency, signal }, ([index, id], signal) => {
      const offset = index * blockBytes;
      const length = Math.min(blockBytes, source.length - offset);
      const hash = createHash('md5');
      return withBody(source, { offset, length, hash, signal }, async (body) => {
        const transactionalContentMD5 = hash.digest();
        await send({ signal, onRetry }, (attempt) =>
          this.#client.call(attempt, ({ container, abortSignal }) =>
            container
              .getBlockBlobClient(name)
              .stageBlock(id, body, length, { transactionalContentMD5, abortSignal }),
          ),
        );
      });
    });
    return ids;
  }

  /** Sends the request that makes the blob appear, and returns its version. */
  #publish(
    { key, ifAbsent, send }: CloudUpload,
    options: RequestOptions,
    write: (exchange: Exchange, conditions: Conditions) => Promise<{ etag?: string }>,
  ): Promise<string> {
    return send(options, (attempt) =>
      this.#client.call(attempt, async (exchange) => {
        const { etag } = await write(exchange, ifAbsent ? { ifNoneMatch: '*' } : {}).catch(
          (error: unknown) => {
            const { code } = refusalOf(error);
            // Other answers of 409 and 412, such as those for a leased blob, are no lost race.
            if (ifAbsent && (code === 'BlobAlreadyExists' || code === 'ConditionNotMet'))
              throw objectExists(key);
            // Another write of the blob discards the blocks that are not committed yet.
            throw code === 'InvalidBlockList' ? new UploadLost(code) : error;
          },
        );
        return detailsOf({ etag, contentLength: 0 }, attempt).version;
      }),
    );
  }
}

function detailsOf(
  { etag, contentLength, lastModified }: { etag?: string; contentLength?: number; lastModified?: Date },
  { settings, key }: Attempt,
): ObjectDetails {
  if (!etag || contentLength === undefined) throw badReply(settings, key, 'sent no ETag or no length');
  return { length: contentLength, version: unquoted(etag), modifiedMs: lastModified?.getTime() ?? 0 };
}

/** A listing has no quotes around an ETag, and a header has. */
function unquoted(etag: string): string {
  return etag.replace(/^"(.*)"$/, '$1');
}

/** An account with a hierarchical namespace shows each directory as an empty blob. */
function isDirectory({ metadata }: { metadata?: Record<string, string> }): boolean {
  return metadata?.hdi_isfolder === 'true';
}

function unlessMissing(error: unknown): undefined {
  if (refusalOf(error).code !== 'BlobNotFound') throw error;
}
