import type { Readable } from 'node:stream';
import type { S3Client, ServiceInputTypes, ServiceOutputTypes } from '@aws-sdk/client-s3';
import {
  abortable,
  InvalidNameError,
  InvalidOptionError,
  messageOf,
  type RemoteProtocolError,
  RemoteUnavailableError,
} from '@tierdir/base';
import { MAX_KEY_BYTES } from '../arguments.js';
import { Attempt } from '../net/attempt.js';
import { protocolError } from '../net/errors.js';
import { type RangeReply, type RangeSource, rangeHeader, type VersionedRange } from '../net/range-request.js';
import type { Traffic } from '../net/traffic.js';
import { missingObject, rangeRefused, replacedObject } from '../object-errors.js';
import type { ObjectInfo, RequestOptions } from '../remote-store.js';
import { isDirectoryBucket } from './express-session.js';
import { GetTemplate } from './get-template.js';
import { headObject } from './head.js';
import { fromSdkError, isExpiry, responseOf } from './s3-errors.js';
import type { S3Settings } from './s3-options.js';
import { type S3Command, sendCommand } from './send-command.js';
import { closeIdleConnections, loadSdk, type Sdk, SharedClient } from './shared-client.js';

/** Commands are made anew for each attempt, as sending one changes it. */
type CommandMaker<In extends ServiceInputTypes, Out extends ServiceOutputTypes> = (
  sdk: Sdk,
) => S3Command<In, Out>;

interface BucketAddress {
  readonly Bucket: string;
  readonly RequestPayer: 'requester' | undefined;
}

export interface ObjectAddress extends BucketAddress {
  readonly Key: string;
}

/** Sends one store's requests. Errors leave it as tierdir's, with the SDK's as their cause. */
export class Bucket implements RangeSource {
  readonly settings: S3Settings;
  /** A user's own client has none, since its middleware must see every request. */
  readonly #getTemplate: GetTemplate | undefined;
  /** Set by the first request that succeeds. */
  isKnownToExist = false;
  /** Set once the bucket has refused a write without a condition, and taken it with one. */
  requiresConditions = false;
  #shared: SharedClient | undefined;
  #isClosed = false;

  constructor(settings: S3Settings) {
    this.settings = settings;
    this.#getTemplate = settings.client ? undefined : new GetTemplate(settings.clock);
  }

  get shared(): SharedClient {
    this.#shared ??= SharedClient.acquire(this.settings);
    return this.#shared;
  }

  get traffic(): Traffic {
    return this.shared.traffic;
  }

  head(key: string, options: RequestOptions): Promise<ObjectInfo | undefined> {
    return headObject(this, key, options);
  }

  async get(key: string, range: VersionedRange, attempt: Attempt): Promise<RangeReply> {
    const { version } = range;
    const IfMatch = version === undefined ? undefined : `"${version}"`;
    const input = { ...this.address(key), Range: rangeHeader(range), IfMatch };
    try {
      const { $metadata, Body, ETag, ContentRange, ContentLength } = await this.#sendIn(attempt, (sdk) => {
        const command = new sdk.GetObjectCommand(input);
        return this.#getTemplate?.apply(command) ?? command;
      });
      return {
        status: $metadata.httpStatusCode,
        body: Body as Readable,
        version: ETag ? this.versionOf(ETag, key) : undefined,
        contentRange: ContentRange,
        contentLength: ContentLength,
      };
    } catch (error) {
      const { status, name } = responseOf(error);
      if (status === 404 && name !== 'NoSuchBucket') throw missingObject(key, version, error);
      if (status === 412) throw replacedObject(key, error);
      throw status === 416 ? rangeRefused(key, error) : error;
    }
  }

  /** The parameters that name an object. */
  address(key: string): ObjectAddress {
    const Key = this.settings.prefix + key;
    if (Buffer.byteLength(Key) > MAX_KEY_BYTES) {
      throw new InvalidNameError(`With its prefix, the name is longer than ${MAX_KEY_BYTES} bytes`, {
        file: key,
      });
    }
    return { Bucket: this.settings.bucket, Key, RequestPayer: this.settings.requestPayer };
  }

  /** The parameters that list the keys with a prefix. A directory bucket lists only whole folders, so it gives more. */
  listing(prefix: string): BucketAddress & { readonly Prefix: string } {
    const { Key, ...address } = this.address(prefix);
    return {
      ...address,
      Prefix: isDirectoryBucket(address.Bucket) ? Key.slice(0, Key.lastIndexOf('/') + 1) : Key,
    };
  }

  /** Sends a command whose whole answer the SDK reads, with retries. */
  send<In extends ServiceInputTypes, Out extends ServiceOutputTypes>(
    key: string | undefined,
    options: RequestOptions,
    make: CommandMaker<In, Out>,
  ): Promise<Out> {
    return this.settings.retrier.run(() => this.sendOnce(key, options, make), options);
  }

  async sendOnce<In extends ServiceInputTypes, Out extends ServiceOutputTypes>(
    key: string | undefined,
    options: RequestOptions,
    make: CommandMaker<In, Out>,
    deadlineMs?: number,
  ): Promise<Out> {
    using attempt = new Attempt(this.settings, key, options);
    return await this.#sendIn(attempt, make, deadlineMs);
  }

  /** Sends a command in an attempt that the caller keeps, to read the body under it. */
  async #sendIn<In extends ServiceInputTypes, Out extends ServiceOutputTypes>(
    attempt: Attempt,
    make: CommandMaker<In, Out>,
    deadlineMs = this.settings.firstByteMs,
  ): Promise<Out> {
    const [sdk, client] = await abortable(this.#load(), attempt.signal);
    const { shared } = this;
    const { region: sentTo, renewals } = shared;
    const request = (): Promise<Out> => {
      const command = make(sdk);
      const sent = sendCommand(client, command, attempt).catch((error: unknown) => {
        throw fromSdkError(error, this.settings, attempt.key, command instanceof sdk.HeadObjectCommand);
      });
      return attempt.answer(sent, deadlineMs);
    };
    try {
      const output = await shared.traffic.send(attempt, request);
      this.isKnownToExist = true;
      return output;
    } catch (error) {
      const { status, region } = responseOf(error);
      if (error instanceof RemoteUnavailableError && status === undefined) closeIdleConnections(client);
      if (isExpiry(error) && renewals === shared.renewals) shared.renewCredentials();
      if (this.settings.client || !region || region === sentTo || (status !== 301 && status !== 400))
        throw error;
      shared.region = region;
      throw new RemoteUnavailableError(`${this.settings.location} is in region ${region}`, { cause: error });
    }
  }

  /** The error for an answer that breaks the protocol. */
  protocolError(fault: string, key?: string): RemoteProtocolError {
    return protocolError(this.settings, key, fault);
  }

  /** An ETag without its quotes, which some stores leave out of listings. */
  versionOf(etag: string | undefined, key: string): string {
    if (!etag) throw this.protocolError('sent no ETag, so versions cannot be told apart', key);
    return etag.replace(/^(?:W\/)?"(.*)"$/, '$1');
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    await this.#shared?.release();
  }

  async #load(): Promise<[Sdk, S3Client]> {
    try {
      return await Promise.all([loadSdk(), this.shared.get()]);
    } catch (cause) {
      throw new InvalidOptionError(`The AWS settings cannot be used: ${messageOf(cause)}`, { cause });
    }
  }
}
