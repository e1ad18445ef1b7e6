import type { CloudBucket, CloudUpload, ObjectDetails, Page, PageRequest } from '../cloud/cloud-bucket.js';
import type { Attempt } from '../net/attempt.js';
import { badReply } from '../net/errors.js';
import type { HttpClient } from '../net/http-client.js';
import { type RangeReply, rangeHeader, rangeReplyOf, type VersionedRange } from '../net/range-request.js';
import { missingObject, rangeRefused, replacedObject } from '../object-errors.js';
import type { RequestOptions } from '../remote-store.js';
import { detailsOf, type GcsClient, type ObjectResource } from './client.js';
import { upload } from './upload.js';

const MAX_PAGE_OBJECTS = 1000;

interface Listing {
  readonly kind?: string;
  readonly items?: readonly ObjectResource[];
  readonly prefixes?: readonly string[];
  readonly nextPageToken?: string;
}

/** The protocol of Google Cloud Storage. */
export class GcsBucket implements CloudBucket {
  readonly http: HttpClient;
  readonly #client: GcsClient;

  constructor(client: GcsClient) {
    this.http = client.http;
    this.#client = client;
  }

  async list({ prefix, isOneLevel, marker, limit }: PageRequest, attempt: Attempt): Promise<Page> {
    const url = this.#client.url('storage', undefined, {
      prefix,
      delimiter: isOneLevel ? '/' : undefined,
      pageToken: marker,
      maxResults: String(Math.min(limit, MAX_PAGE_OBJECTS)),
      // A whole description is a kilobyte for each object.
      fields: 'kind,nextPageToken,prefixes,items(name,size,generation,timeCreated)',
    });
    const reply = await this.#client.send(attempt, { url, method: 'GET' }, [404]);
    if (reply.statusCode === 404) throw this.#client.missingBucket();
    const {
      kind,
      items,
      prefixes = [],
      nextPageToken,
    } = await this.#client.readJson<Listing>(attempt, reply);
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
    const url = this.#client.url('storage', name, {});
    const reply = await this.#client.send(attempt, { url, method: 'GET' }, [404]);
    return reply.statusCode === 404
      ? undefined
      : detailsOf(await this.#client.readJson(attempt, reply), attempt);
  }

  async get(name: string, range: VersionedRange, attempt: Attempt): Promise<RangeReply> {
    const key = attempt.key as string;
    // With `generation` instead, a bucket that keeps versions would go on serving a replaced object.
    const url = this.#client.url('storage', name, { alt: 'media', ifGenerationMatch: range.version });
    // Otherwise Google unpacks an object that is stored with gzip, and ignores the range.
    const headers = { range: rangeHeader(range), 'accept-encoding': 'gzip' };
    const reply = await this.#client.send(attempt, { url, method: 'GET', headers }, [404, 412, 416]);
    if (reply.statusCode === 404) throw missingObject(key, range.version);
    if (reply.statusCode === 412) throw replacedObject(key);
    if (reply.statusCode === 416) throw rangeRefused(key);
    return rangeReplyOf(reply, reply.headers['x-goog-generation'] as string | undefined);
  }

  async delete(name: string, attempt: Attempt): Promise<void> {
    const url = this.#client.url('storage', name, {});
    (await this.#client.send(attempt, { url, method: 'DELETE' }, [404])).resume();
  }

  put(object: CloudUpload, options: RequestOptions): Promise<string> {
    return upload(this.#client, object, options);
  }
}
