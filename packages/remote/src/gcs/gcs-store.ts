import { InvalidOptionError } from '@tierdir/base';
import { check, lazySection, unchecked, withMethod } from '@tierdir/base/options';
import { type CloudOptions, cloudFields, cloudSettings } from '../cloud/cloud-bucket.js';
import { CloudStore } from '../cloud/cloud-store.js';
import { checkedEndpoint } from '../net/settings.js';
import { GcsClient } from './client.js';
import type { GcsCredential } from './credentials.js';
import { GcsBucket } from './gcs-bucket.js';

/** What a `gs://` location does not say. */
export interface GcsOptions extends CloudOptions {
  /** Default: `STORAGE_EMULATOR_HOST`, which gets no default credentials, or else `https://storage.googleapis.com`. */
  readonly endpoint?: string | undefined;
  /** Default: Application Default Credentials. */
  readonly credential?: GcsCredential | undefined;
}

export interface GcsStoreOptions extends GcsOptions {
  readonly bucket: string;
  /** The root inside the bucket, with or without a final `/`. Default: the whole bucket. */
  readonly prefix?: string | undefined;
}

const gcsStoreOptions = lazySection(() => ({
  ...cloudFields,
  bucket: unchecked(),
  credential: withMethod<GcsCredential>('getRequestHeaders', 'a GoogleAuth does').optional(),
}));

const BUCKET_NAME = /^[a-z\d][a-z\d._-]{1,220}[a-z\d]$/;

/** A prefix of a bucket in Google Cloud Storage. An object's version is its generation. It needs `@google-cloud/storage`. */
export class GcsStore extends CloudStore {
  constructor(storeOptions: GcsStoreOptions) {
    const options = check(gcsStoreOptions, storeOptions);
    const { bucket, credential, noSignRequest } = options;
    if (typeof bucket !== 'string' || !BUCKET_NAME.test(bucket)) {
      throw new InvalidOptionError(
        "In gs://bucket/prefix, the bucket's name has 3 or more lower-case letters, digits, dots, hyphens and underscores",
      );
    }
    if (credential && noSignRequest)
      throw new InvalidOptionError('Give either credential or noSignRequest, not both');
    const emulator = options.endpoint === undefined ? emulatorFromEnvironment() : undefined;
    const url =
      emulator ?? checkedEndpoint(options.endpoint ?? 'https://storage.googleapis.com', 'The endpoint');
    const access = {
      // Google's tools differ in whether an endpoint has the API's path.
      endpoint: url.replace(/\/storage\/v1$/, ''),
      credential,
      isAnonymous: noSignRequest || (emulator !== undefined && !credential),
    };
    const settings = cloudSettings(`gs://${bucket}`, access, options);
    super(settings, () => new GcsBucket(new GcsClient(bucket, access, settings)));
  }
}

/** Google's libraries differ in whether the variable has a scheme. */
function emulatorFromEnvironment(): string | undefined {
  const host = process.env.STORAGE_EMULATOR_HOST?.trim();
  if (!host) return undefined;
  const url = host.includes('://') ? host : `http://${host}`;
  return checkedEndpoint(url, 'STORAGE_EMULATOR_HOST');
}
