import {
  AccessDeniedError,
  BucketNotFoundError,
  codeOf,
  messageOf,
  RemoteProtocolError,
  RemoteUnavailableError,
  TierdirError,
} from '@tierdir/base';
import {
  isNetworkFault,
  isTransientStatus,
  isUntrusted,
  retryAfterMs,
  textOfPage,
  throttled,
} from '../net/errors.js';
import { withAdvice } from '../retry-advice.js';
import type { S3Settings } from './s3-options.js';

interface SdkError {
  readonly name?: string;
  readonly $metadata?: { readonly httpStatusCode?: number; readonly clockSkewCorrected?: boolean };
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> };
  /** A body that was not XML. */
  readonly $responseBodyText?: string;
}

/** Transient errors that S3 or STS sends with a status that suggests a permanent one. */
const TRANSIENT_NAMES = [
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'BadDigest',
  'IncompleteBody',
  'IDPCommunicationErrorException',
];
/** The errors for credentials that have expired. Some stores no longer know the key of a session that has ended. */
const EXPIRY_NAMES = [
  'ExpiredToken',
  'ExpiredTokenException',
  'TokenRefreshRequired',
  'InvalidToken',
  'InvalidTokenId',
  'InvalidAccessKeyId',
];
const CREDENTIAL_NAMES = [...EXPIRY_NAMES, 'AuthorizationHeaderMalformed', 'SignatureDoesNotMatch'];
const THROTTLING_NAME = /SlowDown|Throttl|TooManyRequests|RequestLimitExceeded/;
/** A redirect while a new bucket propagates, and a race between conditional writes. */
const TRANSIENT_STATUSES = [307, 409];

/** What the server answered, from an SDK error or from the error that `fromSdkError` made of it. */
export function responseOf(error: unknown): { status?: number; name?: string; region?: string } {
  const { name, $metadata, $response }: SdkError =
    (error instanceof TierdirError ? error.cause : error) ?? {};
  return { status: $metadata?.httpStatusCode, name, region: $response?.headers?.['x-amz-bucket-region'] };
}

/** Whether other credentials from the same source may be accepted. */
export function isExpiry(error: unknown): boolean {
  return EXPIRY_NAMES.includes(responseOf(error).name ?? '');
}

/** The status decides wherever it can: gateways and other stores send error names of their own, or none. */
export function fromSdkError(
  error: unknown,
  settings: S3Settings,
  key: string | undefined,
  isHead: boolean,
): TierdirError {
  if (error instanceof TierdirError) return error;
  const { status, name = '', region } = responseOf(error);
  const context = { file: key, cause: error };
  const remote = settings.location;
  const reason = describe(error);
  if (isThrottled(error, isHead)) return throttled(settings, reason, waitMs(error), context);
  if (isTransient(error)) return new RemoteUnavailableError(`${remote} is unavailable: ${reason}`, context);
  if (name === 'NoSuchBucket') {
    return new BucketNotFoundError(`The bucket ${JSON.stringify(settings.bucket)} does not exist`, context);
  }
  if (status === undefined && /credential|token/i.test(name + messageOf(error))) {
    const hint = 'A public bucket needs noSignRequest (--no-sign-request)';
    return new AccessDeniedError(
      `There are no usable AWS credentials for ${remote}: ${reason}. ${hint}`,
      context,
    );
  }
  if (CREDENTIAL_NAMES.includes(name)) {
    const refused = new AccessDeniedError(`${remote} refused the credentials: ${reason}`, context);
    return isExpiry(error) ? withAdvice(refused, { kind: 'recheck' }) : refused;
  }
  // An archived object is refused with 403 too, but no permission would help. 407 comes from a proxy.
  if (status === 401 || status === 407 || (status === 403 && name !== 'InvalidObjectState')) {
    const request = settings.access.noSignRequest ? 'an unsigned request' : 'the request';
    return new AccessDeniedError(`${remote} denied ${request}: ${reason}`, context);
  }
  let hint = status === 301 && region ? `; the bucket is in region ${region}` : '';
  if (isUntrusted(error)) hint = '; to trust a private authority, set AWS_CA_BUNDLE';
  return new RemoteProtocolError(`A request to ${remote} failed: ${reason}${hint}`, context);
}

/** A refusal by STS must not pass for the bucket's answer: its 404 would mean that an object is missing. */
export function fromCredentialSource(error: unknown): unknown {
  if (responseOf(error).status === undefined || isTransient(error) || isThrottled(error, false)) return error;
  return new AccessDeniedError(`The source of the AWS credentials refused to give any: ${describe(error)}`);
}

/** Any 503 to a HEAD counts, as it has no body that could say `SlowDown`. */
function isThrottled(error: unknown, isHead: boolean): boolean {
  const { status, name = '' } = responseOf(error);
  if (status === 429 || (status !== undefined && THROTTLING_NAME.test(name))) return true;
  return status === 503 && (waitMs(error) > 0 || isHead || /reduce your/i.test(messageOf(error)));
}

function waitMs(error: unknown): number {
  return retryAfterMs((error as SdkError).$response?.headers ?? {});
}

function isTransient(error: unknown): boolean {
  const { status, name = '' } = responseOf(error);
  // Our own aborts never come here, so an abort is the deadline of `CreateSession` or of STS.
  if (name === 'TimeoutError' || name === 'AbortError' || isNetworkFault(error)) return true;
  if (status === undefined) return false;
  if (TRANSIENT_NAMES.includes(name) || (error as SdkError).$metadata?.clockSkewCorrected) return true;
  // A failure under a 2xx status is a body that broke off.
  return status < 300 || isTransientStatus(status) || TRANSIENT_STATUSES.includes(status);
}

function describe(error: unknown): string {
  const { status, name } = responseOf(error);
  // The SDK adds lines of hints, and fills in "Unknown" for what the server left out.
  const page = (error as SdkError | undefined)?.$responseBodyText;
  const message = page === undefined ? messageOf(error).split('\n')[0]?.trim() : textOfPage(page);
  const parts = status === undefined ? [message || codeOf(error)] : [`HTTP ${status}`, name, message];
  const informative = parts.filter((part) => part && !/^(?:Unknown|Error|UnknownError|\d+)$/.test(part));
  return [...new Set(informative)].join(', ');
}
