import {
  AccessDeniedError,
  BucketNotFoundError,
  codeOf,
  messageOf,
  RemoteProtocolError,
  RemoteUnavailableError,
  TierdirError,
} from '@tierdir/base';
import type { S3Settings } from './s3-options.js';

interface SdkError {
  readonly name?: string;
  readonly $metadata?: { readonly httpStatusCode?: number; readonly clockSkewCorrected?: boolean };
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> };
}

/** S3 sends these with a status that would suggest otherwise. */
const PASSING_NAMES = ['RequestTimeout', 'RequestTimeTooSkewed', 'BadDigest', 'IncompleteBody', 'SlowDown'];
const CREDENTIAL_NAMES = [
  'ExpiredToken',
  'InvalidToken',
  'TokenRefreshRequired',
  'AuthorizationHeaderMalformed',
];
/** A redirect while a new bucket spreads, a timeout, a race between conditional writes, and throttling. */
const PASSING_STATUSES = [307, 408, 409, 429];
/** Those of sockets, name lookups and the HTTP parser. `EPROTO` is TLS spoken to a plain port. */
const NETWORK_CODE = /^(?:E(?!RR_|PROTO$)[A-Z_]+|HPE_\w+|ERR_STREAM_PREMATURE_CLOSE|ERR_SOCKET_\w+)$/;

/** What the server answered, from an SDK error or from the error that `fromSdkError` made of it. */
export function answerOf(error: unknown): { status?: number; name?: string; region?: string } {
  const { name, $metadata, $response }: SdkError =
    (error instanceof TierdirError ? error.cause : error) ?? {};
  return { status: $metadata?.httpStatusCode, name, region: $response?.headers?.['x-amz-bucket-region'] };
}

/** The status decides wherever it can: gateways and other stores send error names of their own, or none. */
export function fromSdkError(error: unknown, settings: S3Settings, key: string | undefined): TierdirError {
  if (error instanceof TierdirError) return error;
  const { status, name = '', region } = answerOf(error);
  const context = { file: key, cause: error };
  const remote = settings.location;
  const reason = describe(error);
  if (isPassing(error)) return new RemoteUnavailableError(`${remote} is unavailable: ${reason}`, context);
  if (name === 'NoSuchBucket') {
    return new BucketNotFoundError(`The bucket ${JSON.stringify(settings.bucket)} does not exist`, context);
  }
  if (status === undefined && /credential|token/i.test(name + messageOf(error))) {
    return new AccessDeniedError(`There are no usable AWS credentials for ${remote}: ${reason}`, context);
  }
  // An archived object is refused with 403 too, but no other credentials would help.
  if (
    status === 401 ||
    (status === 403 && name !== 'InvalidObjectState') ||
    CREDENTIAL_NAMES.includes(name)
  ) {
    return new AccessDeniedError(`${remote} refused the credentials: ${reason}`, context);
  }
  const hint = status === 301 && region ? `; the bucket is in region ${region}` : '';
  return new RemoteProtocolError(`A request to ${remote} failed: ${reason}${hint}`, context);
}

function isPassing(error: unknown): boolean {
  const { status, name = '' } = answerOf(error);
  if (name === 'TimeoutError' || NETWORK_CODE.test(codeOf(error) ?? '')) return true;
  if (status === undefined) return false;
  if (PASSING_NAMES.includes(name) || (error as SdkError).$metadata?.clockSkewCorrected) return true;
  // A failure under a 2xx status is a body that broke off. 501 is a feature that the store lacks.
  return status < 300 || (status >= 500 && status !== 501) || PASSING_STATUSES.includes(status);
}

function describe(error: unknown): string {
  const { status, name } = answerOf(error);
  // The SDK adds lines of hints, and fills in "Unknown" for what the server left out.
  const message = messageOf(error).split('\n')[0]?.trim();
  const parts = status === undefined ? [message || codeOf(error)] : [`HTTP ${status}`, name, message];
  const telling = parts.filter((part) => part && !/^(?:Unknown|Error|UnknownError|\d+)$/.test(part));
  return [...new Set(telling)].join(', ');
}
