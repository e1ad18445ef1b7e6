import { fileURLToPath } from 'node:url';
import { InvalidArgumentError, messageOf } from '@tierdir/base';
import type { AzureOptions } from './azure/azure-options.js';
import { AzureStore } from './azure/azure-store.js';
import { FsStore } from './fs/fs-store.js';
import { type GcsOptions, GcsStore } from './gcs/gcs-store.js';
import type { RemoteStore } from './remote-store.js';
import { ACCESS_POINT_ARN } from './s3/s3-access.js';
import type { S3Options } from './s3/s3-options.js';
import { S3Store } from './s3/s3-store.js';
import { type HttpOptions, HttpStore } from './web/http-store.js';

const SCHEME = /^([a-z][a-z\d+.-]+):\/\//i;

/**
 * The store at `s3://bucket/prefix`, `gs://bucket/prefix`, `az://container/prefix`, an `https://`, `http://` or
 * `file://` URL, or a folder's path. It makes no request yet.
 * @param options are those of the location's kind of store. They have no effect on a folder.
 */
export function openStore(
  location: string,
  options?: S3Options | AzureOptions | GcsOptions | HttpOptions,
): RemoteStore {
  // A path library turns two slashes into one, and the result must not become a folder called `s3:`.
  const [mistyped] = /^(?:s3|gs|az|https?):(?!\/\/)/i.exec(location) ?? [];
  if (mistyped)
    throw new InvalidArgumentError(
      `A remote has two slashes, as in ${mistyped}//${/^h/i.test(mistyped) ? 'host/path' : 'bucket/prefix'}`,
    );
  // An env file or a unit file passes these on.
  if (/^[\s"']+(?:s3|gs|az|https?):\/\//i.test(location))
    throw new InvalidArgumentError("A remote's URL must not start with a space or a quote");
  const scheme = SCHEME.exec(location)?.[1]?.toLowerCase();
  switch (scheme) {
    case undefined:
      return new FsStore(location);
    case 's3':
      return new S3Store({ ...options, ...bucketAndPrefix(location) });
    case 'gs':
      return new GcsStore({ ...(options as GcsOptions), ...bucketAndPrefix(location) });
    case 'az': {
      const { bucket: container, prefix } = bucketAndPrefix(location);
      return new AzureStore({ ...(options as AzureOptions), container, prefix });
    }
    case 'http':
    case 'https':
      return new HttpStore(location, options);
    case 'file':
      return new FsStore(pathOfUrl(location));
    default:
      // The rest is left out, as it may hold a password.
      throw new InvalidArgumentError(
        `A remote starts with s3://, gs://, az://, https:// or http://, or is a folder's path, not ${scheme}://…`,
      );
  }
}

/** As for the clouds' command lines, the prefix is taken as written: `%`, `?` and `#` mean nothing special. */
function bucketAndPrefix(location: string): { bucket: string; prefix: string } {
  const path = location.replace(SCHEME, '');
  const [bucket = ''] = ACCESS_POINT_ARN.exec(path) ?? path.split('/');
  return { bucket, prefix: path.slice(bucket.length + 1) };
}

function pathOfUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch (cause) {
    throw new InvalidArgumentError(`Not a folder's URL: ${messageOf(cause)}`, { cause });
  }
}
