import type { S3Client } from '@aws-sdk/client-s3';
import { InvalidOptionError } from '@tierdir/base';
import { check, flag, lazySection, oneOf, satisfying, textLike, unchecked } from '@tierdir/base/options';
import {
  checkedEndpoint,
  type NetworkOptions,
  networkFields,
  type RequestSettings,
  requestSettings,
  rootOf,
  type Timeouts,
} from '../net/settings.js';
import {
  ACCESS_OPTION_NAMES,
  checkBucket,
  type NewObjectInput,
  newObjectInput,
  type S3AccessOptions,
  type S3RequestOptions,
} from './s3-access.js';

export type S3Timeouts = Timeouts;

export interface S3StoreOptions extends S3Options {
  /** A bucket's name, or an access point's ARN. */
  readonly bucket: string;
  /** The root inside the bucket, with or without a final `/`. Default: the whole bucket. */
  readonly prefix?: string | undefined;
}

/** What a location does not say. */
export interface S3Options extends S3AccessOptions, S3RequestOptions, NetworkOptions {
  /** Default: the SDK's settings, such as `AWS_ENDPOINT_URL`. */
  readonly endpoint?: string | undefined;
  /** Default: the SDK's settings, or else `us-east-1`. A bucket that lies elsewhere is followed there. */
  readonly region?: string | undefined;
  /** Used in place of `endpoint` and `region`, and left open by `close`. Its own retries are bypassed. */
  readonly client?: S3Client | undefined;
  /**
   * Default: the location, and the endpoint if an option or a variable names it. Set it if one cache reads
   * the same bucket name from two services whose endpoints come from a `client` or a profile.
   */
  readonly id?: string | undefined;
}

/** `S3StoreOptions` once checked. */
export interface S3Settings
  extends RequestSettings,
    Pick<S3StoreOptions, 'bucket' | 'endpoint' | 'region' | 'client' | 'requestPayer'> {
  /** Empty, or ending with `/`. */
  readonly prefix: string;
  readonly id: string;
  readonly access: S3AccessOptions;
  readonly newObject: NewObjectInput;
}

const s3StoreOptions = lazySection(() => ({
  bucket: unchecked(),
  prefix: unchecked<string>(),
  endpoint: unchecked<string>(),
  region: unchecked<string>(),
  client: unchecked<S3Client>(),
  id: unchecked<string>(),
  ...networkFields,
  profile: textLike(/./, "a profile's name").optional(),
  noSignRequest: flag.optional(),
  addressingStyle: oneOf(['auto', 'path', 'virtual']).optional(),
  caBundle: textLike(/./, "a file's path").optional(),
  requestPayer: satisfying<'requester'>((value) => value === 'requester', 'requester').optional(),
  sse: oneOf(['AES256', 'aws:kms', 'aws:kms:dsse']).optional(),
  sseKmsKeyId: textLike(/^[!-~]+$/, "a key's id, alias or ARN").optional(),
  storageClass: textLike(/^[\w.-]+$/, 'a name such as STANDARD_IA').optional(),
}));

export function resolveS3Options(storeOptions: S3StoreOptions): S3Settings {
  const options = check(s3StoreOptions, storeOptions);
  const { bucket, client, region, profile, noSignRequest, addressingStyle, caBundle } = options;
  checkBucket(bucket);
  const unusable = client && ACCESS_OPTION_NAMES.find((name) => options[name] !== undefined);
  if (unusable)
    throw new InvalidOptionError(`With a client, ${unusable} has no effect; set up that client instead`);
  if (client && (options.endpoint ?? region ?? options.timeouts?.connect) !== undefined) {
    throw new InvalidOptionError(
      'With a client, set endpoint, region and the connect timeout on that client',
    );
  }
  const root = rootOf(options.prefix ?? '');
  const location = `s3://${bucket}${root && '/'}${root}`;
  const given = options.endpoint ?? endpointFromEnvironment();
  const endpoint =
    given === undefined ? undefined : checkedEndpoint(given, 'The endpoint (or AWS_ENDPOINT_URL)');
  return {
    ...requestSettings(location, options),
    bucket,
    prefix: root && `${root}/`,
    endpoint,
    region,
    client,
    access: { profile, noSignRequest, addressingStyle, caBundle },
    requestPayer: options.requestPayer,
    newObject: newObjectInput(options),
    id: options.id ?? (endpoint ? `${endpoint} ${location}` : location),
  };
}

/** The SDK would find it too, but only once it is loaded, and a store's id is needed before that. */
function endpointFromEnvironment(): string | undefined {
  const { AWS_IGNORE_CONFIGURED_ENDPOINT_URLS, AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
  if (AWS_IGNORE_CONFIGURED_ENDPOINT_URLS === 'true') return undefined;
  return AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL || undefined;
}
