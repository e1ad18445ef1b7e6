// A shard that a static web server or a CDN serves. `Address` keeps the secrets, `WebServer` makes the requests, and
// reply.ts reads the answers. The directory finds the commits without a listing.

import { NoListingError, ReadOnlyError } from '@tierdir/base';
import { check, lazySection, text, unchecked } from '@tierdir/base/options';
import { checkKey, checkRange } from '../arguments.js';
import { Lifetime } from '../lifetime.js';
import { download } from '../net/download.js';
import { HttpClient } from '../net/http-client.js';
import { type NetworkOptions, networkFields, requestSettings } from '../net/settings.js';
import type {
  ListOptions,
  ObjectInfo,
  PutOptions,
  ReadOptions,
  RemoteStore,
  RequestOptions,
  UnfinishedUpload,
  UploadSource,
} from '../remote-store.js';
import { Address } from './address.js';
import { WebServer } from './web-server.js';

export interface HttpOptions extends NetworkOptions {
  /** Sent with each request, except after a redirect to another server. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** The path of a PEM file that replaces Node's certificate authorities. */
  readonly caBundle?: string | undefined;
  /** The store's name in the cache. Default: its URL without the query. Set it if the query or a header chooses the shard. */
  readonly id?: string | undefined;
}

const httpOptions = lazySection(() => ({
  ...networkFields,
  headers: unchecked<HttpOptions['headers']>(),
  caBundle: text.optional(),
  id: text.optional(),
}));

/** The files under a URL, read-only and without a listing. The URL's query and password go with each request. */
export class HttpStore implements RemoteStore {
  readonly location: string;
  readonly id: string;
  readonly #http: HttpClient;
  readonly #server: WebServer;
  readonly #lifetime: Lifetime;

  constructor(url: string, storeOptions: HttpOptions = {}) {
    const options = check(httpOptions, storeOptions);
    const address = new Address(url, options.headers);
    const settings = requestSettings(address.location, options);
    this.location = address.location;
    this.id = options.id ?? address.location;
    this.#http = new HttpClient(settings, options.caBundle);
    this.#server = new WebServer(address, settings, this.#http);
    this.#lifetime = new Lifetime(this.location);
  }

  async head(key: string, options: RequestOptions = {}): Promise<ObjectInfo | undefined> {
    checkKey(key);
    using call = this.#lifetime.begin(options);
    return await this.#server.head(key, call);
  }

  async *read(key: string, options: ReadOptions): AsyncGenerator<Uint8Array> {
    checkKey(key);
    checkRange(key, options);
    using call = this.#lifetime.begin(options);
    yield* download(this.#server, key, options, call);
  }

  list(_prefix: string, options: ListOptions = {}): AsyncIterable<ObjectInfo> {
    return this.#refuseListing(options);
  }

  listUploads(_prefix: string, options: RequestOptions = {}): AsyncIterable<UnfinishedUpload> {
    return this.#refuseListing(options);
  }

  /** A writer calls this first, so it is refused before it does any work. */
  createRoot(options?: RequestOptions): Promise<void> {
    return this.#refuseWrite(options);
  }

  put(_key: string, _source: Uint8Array | UploadSource, options?: PutOptions): Promise<ObjectInfo> {
    return this.#refuseWrite(options);
  }

  delete(_key: string, options?: RequestOptions): Promise<void> {
    return this.#refuseWrite(options);
  }

  abortUpload(_upload: UnfinishedUpload, options?: RequestOptions): Promise<void> {
    return this.#refuseWrite(options);
  }

  close(): Promise<void> {
    this.#lifetime.close();
    return this.#http.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #refuseWrite(options: RequestOptions = {}): Promise<never> {
    using _call = this.#lifetime.begin(options);
    throw new ReadOnlyError(
      `${this.location} is on a web server, so it is read-only. Write to the bucket or folder that it serves`,
    );
  }

  #refuseListing(options: RequestOptions): AsyncIterable<never> {
    const next = async (): Promise<never> => {
      using _call = this.#lifetime.begin(options);
      throw new NoListingError(
        `${this.location} is on a web server, which is read-only and has no listing. For gc, delete and --shards, use the bucket or folder that it serves`,
      );
    };
    return { [Symbol.asyncIterator]: () => ({ next }) };
  }
}
