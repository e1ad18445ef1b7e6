import type { PutObjectCommandInput, StorageClass } from '@aws-sdk/client-s3';
import { InvalidOptionError } from '@tierdir/base';
import { isDirectoryBucket } from './express-session.js';

/** How a bucket is reached. The names are the AWS CLI's. With a `client` of your own, set these on it. */
export interface S3AccessOptions {
  /** A profile in the AWS files. Default: `AWS_PROFILE`. */
  readonly profile?: string | undefined;
  /** Sends no credentials and looks for none, for a public bucket. */
  readonly noSignRequest?: boolean | undefined;
  /** `virtual` puts the bucket in the host's name. Default: the profile's, or else `auto`: `path` with an endpoint. */
  readonly addressingStyle?: 'auto' | 'path' | 'virtual' | undefined;
  /** A PEM file with the authorities to trust, in place of Node's. Default: `AWS_CA_BUNDLE`, or the profile's. */
  readonly caBundle?: string | undefined;
}

/** What requests ask of the bucket. The names are the AWS CLI's. */
export interface S3RequestOptions {
  /** Agrees to pay for the requests, which a requester-pays bucket demands. */
  readonly requestPayer?: 'requester' | undefined;
  /** Server-side encryption of new objects. Default: `aws:kms` with `sseKmsKeyId`, or else the bucket's. */
  readonly sse?: 'AES256' | 'aws:kms' | 'aws:kms:dsse' | undefined;
  /** The id, alias or ARN of a KMS key. */
  readonly sseKmsKeyId?: string | undefined;
  /** Of new objects, such as `INTELLIGENT_TIERING`. Default: the bucket's. */
  readonly storageClass?: string | undefined;
}

export type NewObjectInput = Pick<
  PutObjectCommandInput,
  'ServerSideEncryption' | 'SSEKMSKeyId' | 'StorageClass'
>;

export const ACCESS_OPTION_NAMES = ['profile', 'noSignRequest', 'addressingStyle', 'caBundle'] as const;

/** An access point's ARN at the start of a text. It has slashes of its own, which do not begin the prefix. */
export const ACCESS_POINT_ARN =
  /^arn:[\w-]+:s3[\w-]*:[\w-]*:\d+:(?:outpost[/:][\w-]+[/:])?accesspoint[/:][\w.-]+(?=\/|$)/;

/** Wider than today's rule at AWS, for old buckets and for Ceph's `tenant:bucket`. */
const BUCKET_NAME = /^\w[\w.:-]*$/;
const ARCHIVE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

export function checkBucket(bucket: unknown): asserts bucket is string {
  if (typeof bucket === 'string' && /^arn:aws[\w-]*:/.test(bucket)) {
    if (ACCESS_POINT_ARN.exec(bucket)?.[0] !== bucket) {
      throw new InvalidOptionError(
        "An ARN must be an access point's, as in arn:aws:s3:region:account:accesspoint/name",
      );
    }
    if (bucket.split(':')[3] === '') {
      throw new InvalidOptionError(
        'A multi-region access point is not supported; name one that has a region',
      );
    }
  } else if (typeof bucket !== 'string' || !BUCKET_NAME.test(bucket)) {
    // The name is left out, as it may be `key:secret@bucket`.
    throw new InvalidOptionError("A bucket's name is needed, of letters, digits, dots and hyphens");
  }
}

export function newObjectInput({ sse, sseKmsKeyId, storageClass }: S3RequestOptions): NewObjectInput {
  if (sse === 'AES256' && sseKmsKeyId)
    throw new InvalidOptionError('sseKmsKeyId needs sse to be aws:kms, not AES256');
  if (ARCHIVE_CLASSES.includes(storageClass?.toUpperCase() ?? '')) {
    throw new InvalidOptionError(
      `Objects in storageClass ${storageClass} cannot be read; GLACIER_IR is the coldest that can`,
    );
  }
  return {
    ServerSideEncryption: sse ?? (sseKmsKeyId ? 'aws:kms' : undefined),
    SSEKMSKeyId: sseKmsKeyId,
    StorageClass: storageClass as StorageClass | undefined,
  };
}

export function usesPathStyle(bucket: string, style: string | undefined, hasEndpoint: boolean): boolean {
  // These have only virtual-hosted addresses.
  if (ACCESS_POINT_ARN.test(bucket) || isDirectoryBucket(bucket)) return false;
  return style === 'path' || (style !== 'virtual' && hasEndpoint);
}
