import type { File, FileMetadata } from '@google-cloud/storage';
import { FileNotFoundError } from '@tierdir/base';
import type { CloudBucket, CloudUpload, ObjectDetails, Page, PageRequest } from '../cloud/cloud-bucket.js';
import type { Attempt } from '../net/attempt.js';
import { badReply } from '../net/errors.js';
import type { HttpClient } from '../net/http-client.js';
import { type RangeReply, rangeReplyOf, type VersionedRange } from '../net/range-request.js';
import { missingObject, rangeRefused, replacedObject } from '../object-errors.js';
import type { RequestOptions } from '../remote-store.js';
import { detailsOf, type GcsClient } from './client.js';
import { upload } from './upload.js';

const MAX_PAGE_OBJECTS = 1000;

interface Listing {
  readonly kind?: string;
  readonly items?: ReadonlyArray<FileMetadata & { readonly name: string }>;
  readonly prefixes?: readonly string[];
  readonly nextPageToken?: string;
}

/** A bucket of Google Cloud Storage, through the calls of `@google-cloud/storage`. */
export class GcsBucket implements CloudBucket {
  readonly http: HttpClient;
  readonly #client: GcsClient;

  constructor(client: GcsClient) {
    this.http = client.http;
    this.#client = client;
  }

  async list({ prefix, isOneLevel, marker, limit }: PageRequest, attempt: Attempt): Promise<Page> {
    const query = {
      prefix,
      delimiter: isOneLevel ? '/' : undefined,
      pageToken: marker,
      maxResults: Math.min(limit, MAX_PAGE_OBJECTS),
      autoPaginate: false,
      // A whole description is a kilobyte for each object.
      fields: 'kind,nextPageToken,prefixes,items(name,size,generation,timeCreated)',
    };
    const [, , listing] = await this.#client.call(attempt, (bucket) => bucket.getFiles(query), {
      404: () => this.#client.missingBucket(),
    });
    const { kind, items, prefixes = [], nextPageToken } = listing as Listing;
    // Any other document would read as an empty listing.
    if (!items && kind !== 'storage#objects')
      throw badReply(
        attempt.settings,
        undefined,
        'answered a listing with something else; check the endpoint',
      );
    const objects = (items ?? []).map((item) => ({ name: item.name, ...detailsOf(item, attempt) }));
    return { objects, folders: prefixes, next: nextPageToken };
  }

  async head(name: string, attempt: Attempt): Promise<ObjectDetails | undefined> {
    const found = await this.#ifPresent(name, attempt, (file) => file.getMetadata());
    return found && detailsOf(found[0], attempt);
  }

  async get(
    name: string,
    { offset, length, version }: VersionedRange,
    attempt: Attempt,
  ): Promise<RangeReply> {
    const key = attempt.key as string;
    const reply = await this.#client.download(
      attempt,
      (bucket) => {
        // The library's reads take no condition. With its `generation` instead, a bucket that keeps versions would go
        // on serving a replaced object.
        bucket.interceptors.push({
          request: (it) => ({ uri: '', ...it, qs: { ...it.qs, ifGenerationMatch: version } }),
        });
        return bucket
          .file(name)
          .createReadStream({ start: offset, end: offset + length - 1, decompress: false });
      },
      {
        404: () => missingObject(key, version),
        412: () => replacedObject(key),
        416: () => rangeRefused(key),
      },
    );
    return rangeReplyOf(reply, reply.headers['x-goog-generation'] as string | undefined);
  }

  async delete(name: string, attempt: Attempt): Promise<void> {
    await this.#ifPresent(name, attempt, (file) => file.delete());
  }

  put(object: CloudUpload, options: RequestOptions): Promise<string> {
    return upload(this.#client, object, options);
  }

  #ifPresent<T>(name: string, attempt: Attempt, request: (file: File) => Promise<T>): Promise<T | undefined> {
    return this.#client
      .call(attempt, (bucket) => request(bucket.file(name)), {
        404: () => missingObject(name, undefined),
      })
      .catch((error: unknown) => (error instanceof FileNotFoundError ? undefined : Promise.reject(error)));
  }
}
