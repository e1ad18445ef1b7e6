import { type Checked, flag, text, unchecked } from '@tierdir/base/options';
import type { Attempt } from '../net/attempt.js';
import type { HttpClient } from '../net/http-client.js';
import type { RangeReply, VersionedRange } from '../net/range-request.js';
import {
  type NetworkOptions,
  networkFields,
  type RequestSettings,
  requestSettings,
  rootOf,
} from '../net/settings.js';
import type { ObjectInfo, RequestOptions, UploadSource } from '../remote-store.js';

/** The options that Azure and Google have in common. */
export interface CloudOptions extends NetworkOptions {
  /** Sends no credentials, for a public bucket or container. */
  readonly noSignRequest?: boolean | undefined;
  /** The path of a PEM file that replaces Node's certificate authorities, for requests to the store. */
  readonly caBundle?: string | undefined;
}

export const cloudFields = {
  ...networkFields,
  prefix: unchecked<string>(),
  endpoint: unchecked<string>(),
  noSignRequest: flag.optional(),
  caBundle: text.optional(),
};

export interface CloudSettings extends RequestSettings {
  /** Empty, or ending with `/`. */
  readonly prefix: string;
  readonly id: string;
  readonly caBundle: string | undefined;
  /** Equal for the stores that may share one `CloudBucket`. */
  readonly sharedAs: string | symbol;
}

/** How a bucket is reached. A `credential` object cannot be compared, so a store that has one shares nothing. */
interface Access {
  readonly endpoint: string;
  readonly credential?: object | undefined;
}

/** @param bucketUrl such as `gs://bucket` */
export function cloudSettings(
  bucketUrl: string,
  access: Access,
  options: Checked<typeof cloudFields>,
): CloudSettings {
  const { caBundle } = options;
  const root = rootOf(options.prefix ?? '');
  const settings = requestSettings(`${bucketUrl}${root && '/'}${root}`, options);
  const variables = Object.entries(process.env).filter(([name]) => /^AZURE_|^GOOGLE_|_PROXY$/i.test(name));
  return {
    ...settings,
    prefix: root && `${root}/`,
    id: `${access.endpoint} ${settings.location}`,
    caBundle,
    sharedAs: access.credential
      ? Symbol()
      : JSON.stringify([bucketUrl, access, caBundle, settings.connectMs, variables.sort()]),
  };
}

export type ObjectDetails = Omit<ObjectInfo, 'key'>;

export interface PageRequest {
  readonly prefix: string;
  readonly isOneLevel: boolean;
  readonly marker: string | undefined;
  /** May be `Infinity`. */
  readonly limit: number;
}

export interface Page {
  readonly objects: ReadonlyArray<ObjectDetails & { readonly name: string }>;
  readonly folders: readonly string[];
  /** The marker of the next page, if there is one. */
  readonly next: string | undefined;
}

/** Runs a request with retries, each try in an attempt of its own. */
export type Send = <T>(options: RequestOptions, request: (attempt: Attempt) => Promise<T>) => Promise<T>;

export interface CloudUpload {
  readonly key: string;
  readonly name: string;
  readonly source: UploadSource;
  readonly ifAbsent: boolean;
  readonly send: Send;
}

/** The server no longer has the parts that were sent, so the upload must begin anew. */
export class UploadLost extends Error {}

/** One cloud's protocol. A name is a key with its store's prefix. Errors are those of `RemoteStore`. */
export interface CloudBucket {
  readonly http: HttpClient;
  list(request: PageRequest, attempt: Attempt): Promise<Page>;
  head(name: string, attempt: Attempt): Promise<ObjectDetails | undefined>;
  get(name: string, range: VersionedRange, attempt: Attempt): Promise<RangeReply>;
  delete(name: string, attempt: Attempt): Promise<void>;
  /** Returns the new version. @throws UploadLost */
  put(upload: CloudUpload, options: RequestOptions): Promise<string>;
}
