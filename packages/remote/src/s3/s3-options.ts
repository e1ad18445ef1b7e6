import type { S3Client } from '@aws-sdk/client-s3';
import { checkOptionNames, InvalidOptionError } from '@tierdir/base';
import {
  checkChoice,
  checkedEndpoint,
  NETWORK_OPTION_NAMES,
  type NetworkOptions,
  type RequestSettings,
  requestSettings,
  rootOf,
  type Timeouts,
} from '../net/settings.js';
import {
  ACCESS_OPTION_NAMES,
  checkBucket,
  checkedAccess,
  type NewObjectInput,
  newObjectInput,
  REQUEST_OPTION_NAMES,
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

const OPTION_NAMES = [
  'bucket',
  'prefix',
  'endpoint',
  'region',
  'client',
  'id',
  ...NETWORK_OPTION_NAMES,
  ...ACCESS_OPTION_NAMES,
  ...REQUEST_OPTION_NAMES,
];

export function resolveS3Options(options: S3StoreOptions): S3Settings {
  checkOptionNames('S3Store', options, OPTION_NAMES);
  const { bucket, client, region } = options;
  checkBucket(bucket);
  checkChoice('requestPayer', options.requestPayer, ['requester']);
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
    access: checkedAccess(options),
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
