import { createHash } from 'node:crypto';
import type { CompletedPart } from '@aws-sdk/client-s3';
import { crc32, InvalidArgumentError, inParallel, MiB, RemoteUnavailableError } from '@tierdir/base';
import { CONCURRENT_PARTS, MAX_UPLOAD_ROUNDS, PART_BYTES, withBody } from '../net/upload-body.js';
import { objectExists } from '../object-errors.js';
import type { RequestOptions, UploadSource } from '../remote-store.js';
import type { Bucket, ObjectAddress } from './bucket.js';
import { isDirectoryBucket } from './express-session.js';
import { headObject } from './head.js';
import { type Condition, hasSameBytes, overwrite } from './overwrite.js';
import { responseOf } from './s3-errors.js';

const MAX_PARTS = 10_000;
const MAX_PART_BYTES = 5 * 1024 * MiB;
/** Ceph honours a condition on one request, but not on the completion of parts. */
const MAX_WHOLE_CONDITIONAL_BYTES = 64 * MiB;
/** S3 may take minutes to join the parts. */
const COMPLETION_TIMEOUT_FACTOR = 30;
const CLEAN_UP_MS = 2000;

interface Payload {
  readonly Body: Uint8Array;
  readonly ContentMD5?: string;
  readonly ChecksumCRC32?: string;
}

/** The writing of one object: in one request, or in concurrent parts. */
export class Upload {
  readonly #bucket: Bucket;
  readonly #key: string;
  readonly #address: ObjectAddress;
  readonly #source: UploadSource;
  readonly #ifAbsent: boolean;
  /** A directory bucket does not take MD5. */
  readonly #usesCrc: boolean;

  constructor(bucket: Bucket, key: string, source: UploadSource, ifAbsent: boolean) {
    if (source.length > MAX_PARTS * MAX_PART_BYTES) {
      throw new InvalidArgumentError(`S3 holds no object of ${source.length} bytes`, { file: key });
    }
    this.#bucket = bucket;
    this.#key = key;
    this.#address = bucket.address(key);
    this.#source = source;
    this.#ifAbsent = ifAbsent;
    this.#usesCrc = isDirectoryBucket(bucket.settings.bucket);
  }

  /** Returns the new version. */
  async run(options: RequestOptions): Promise<string> {
    try {
      const maxWholeBytes = this.#ifAbsent ? MAX_WHOLE_CONDITIONAL_BYTES : PART_BYTES;
      const isWhole = this.#source.length <= maxWholeBytes;
      const etag = await (isWhole ? this.#putWhole(options) : this.#putInParts(options));
      return this.#bucket.versionOf(etag, this.#key);
    } catch (cause) {
      throw responseOf(cause).name === 'NoSuchUpload' ? uploadVanished(this.#key, cause) : cause;
    }
  }

  /** Sends the request that makes the object appear, with the condition that the caller or the bucket wants. */
  #publish(
    options: RequestOptions,
    send: (condition: Condition) => Promise<string | undefined>,
  ): Promise<string | undefined> {
    const write = (condition: Condition): Promise<string | undefined> =>
      send(condition).catch((cause: unknown) => {
        throw responseOf(cause).status === 412 ? objectExists(this.#key, cause) : cause;
      });
    return this.#ifAbsent
      ? write({ IfNoneMatch: '*' })
      : overwrite(this.#bucket, this.#key, this.#source, write, options);
  }

  #putWhole(options: RequestOptions): Promise<string | undefined> {
    return this.#withPayload(0, this.#source.length, options, (payload) =>
      this.#publish(options, async (condition) => {
        const input = { ...this.#address, ...this.#bucket.settings.newObject, ...condition, ...payload };
        return (await this.#bucket.send(this.#key, options, (sdk) => new sdk.PutObjectCommand(input))).ETag;
      }),
    );
  }

  async #putInParts(options: RequestOptions): Promise<string | undefined> {
    const ChecksumAlgorithm = this.#usesCrc ? ('CRC32' as const) : undefined;
    const input = { ...this.#address, ...this.#bucket.settings.newObject, ChecksumAlgorithm };
    for (let round = 1; ; round++) {
      const { UploadId: id } = await this.#bucket.send(
        this.#key,
        options,
        (sdk) => new sdk.CreateMultipartUploadCommand(input),
      );
      if (!id) throw this.#bucket.protocolError('began an upload without naming it', this.#key);
      try {
        const parts = await this.#sendParts(id, options);
        // Where the completion's condition is ignored, this narrows the race to one round trip.
        if (this.#ifAbsent && (await headObject(this.#bucket, this.#key, options))) {
          throw objectExists(this.#key);
        }
        return await this.#publish(options, (condition) => this.#complete(id, parts, condition, options));
      } catch (error) {
        await this.#cleanUp(id);
        if (!(error instanceof UploadConflict)) throw error;
        if (round === MAX_UPLOAD_ROUNDS) throw error.cause;
        options.onRetry?.(error.cause);
      }
    }
  }

  async #sendParts(UploadId: string, options: RequestOptions): Promise<CompletedPart[]> {
    const { length } = this.#source;
    const partBytes = Math.max(PART_BYTES, Math.ceil(length / MAX_PARTS));
    const parts: CompletedPart[] = Array.from({ length: Math.ceil(length / partBytes) });
    // Past 78 GiB the parts grow, so fewer are sent concurrently.
    const concurrency = Math.ceil((CONCURRENT_PARTS * PART_BYTES) / partBytes);
    await inParallel(parts.keys(), { concurrency, signal: options.signal }, async (index, signal) => {
      const call = { signal, onRetry: options.onRetry };
      const offset = index * partBytes;
      const PartNumber = index + 1;
      const send = async (payload: Payload): Promise<CompletedPart> => {
        const input = { ...this.#address, UploadId, PartNumber, ...payload };
        const { ETag } = await this.#bucket.send(this.#key, call, (sdk) => new sdk.UploadPartCommand(input));
        return { PartNumber, ETag, ChecksumCRC32: payload.ChecksumCRC32 };
      };
      parts[index] = await this.#withPayload(offset, Math.min(partBytes, length - offset), call, send);
    });
    return parts;
  }

  async #complete(
    UploadId: string,
    Parts: CompletedPart[],
    condition: Condition,
    options: RequestOptions,
  ): Promise<string | undefined> {
    const { retrier, firstByteMs } = this.#bucket.settings;
    const input = { ...this.#address, ...condition, UploadId, MultipartUpload: { Parts } };
    const attempt = async (): Promise<string | undefined> => {
      try {
        const { ETag } = await this.#bucket.sendOnce(
          this.#key,
          options,
          (sdk) => new sdk.CompleteMultipartUploadCommand(input),
          COMPLETION_TIMEOUT_FACTOR * firstByteMs,
        );
        return ETag;
      } catch (cause) {
        // A completion can fail after its status has gone out as 200, and then only the name tells why.
        const { status, name } = responseOf(cause);
        if (name === 'NoSuchUpload') return undefined;
        if (name === 'PreconditionFailed') throw objectExists(this.#key, cause);
        const isConflict = status === 409 || name === 'ConditionalRequestConflict';
        throw isConflict ? new UploadConflict('Conflict', { cause }) : cause;
      }
    };
    return (await retrier.run(attempt, options)) || this.#findCompleted(Parts, options);
  }

  /** An upload that has vanished may have been completed by an attempt whose reply was lost. */
  async #findCompleted(parts: readonly CompletedPart[], options: RequestOptions): Promise<string> {
    const digests = parts.map(({ ETag }) => this.#bucket.versionOf(ETag, this.#key)).join('');
    const expected = `${createHash('md5').update(digests, 'hex').digest('hex')}-${parts.length}`;
    const object = await headObject(this.#bucket, this.#key, options);
    // The usual ETag saves the download. Directory buckets, and those that encrypt with KMS, give no such digest.
    if (
      object &&
      (object.version === expected || (await hasSameBytes(this.#bucket, object, this.#source, options)))
    )
      return object.version;
    if (object && this.#ifAbsent) throw objectExists(this.#key);
    throw uploadVanished(this.#key);
  }

  /** One short try, even after an abort. What it leaves is an unfinished upload, for `gc` to find. */
  async #cleanUp(UploadId: string): Promise<void> {
    const input = { ...this.#address, UploadId };
    await this.#bucket
      .sendOnce(this.#key, {}, (sdk) => new sdk.AbortMultipartUploadCommand(input), CLEAN_UP_MS)
      .catch(() => {});
  }

  #withPayload<T>(
    offset: number,
    length: number,
    { signal }: RequestOptions,
    send: (payload: Payload) => Promise<T>,
  ): Promise<T> {
    const hash = this.#usesCrc ? undefined : createHash('md5');
    return withBody(this.#source, { offset, length, hash, signal }, (body) => {
      if (hash) return send({ Body: body, ContentMD5: hash.digest('base64') });
      const checksum = Buffer.alloc(4);
      checksum.writeUInt32BE(crc32(body));
      return send({ Body: body, ChecksumCRC32: checksum.toString('base64') });
    });
  }
}

/** A conditional completion lost a race. S3 then wants the whole upload made again, not the completion. */
class UploadConflict extends Error {}

function uploadVanished(key: string, cause?: unknown): RemoteUnavailableError {
  return new RemoteUnavailableError('The upload was aborted by someone else', { file: key, cause });
}
