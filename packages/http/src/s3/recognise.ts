import type { IncomingHttpHeaders } from 'node:http';
import type { Target } from '../exchange.js';

/** The last is sent by the AWS SDKs even when they do not sign. */
const S3_HEADERS = ['x-amz-date', 'x-amz-content-sha256', 'amz-sdk-invocation-id'];
/** AWS's CRT client sends none of those when it does not sign. */
const CRT_AGENT = /\bCRTS3NativeClient\b/;
const S3_PARAMETER = /(?:^|&)(?:X-Amz-Algorithm|X-Amz-Signature|AWSAccessKeyId|x-id|list-type)=/;
/** What an unsigned ListObjects or GetBucketLocation has. */
const BUCKET_PARAMETER = /(?:^|&)(?:delimiter|encoding-type|location|marker|max-keys)(?:[=&]|$)/;
const BUCKET_PATH = /^\/[^/]+\/?$/;

/**
 * Whether a request wants S3's answers. An unsigned GetObject or HeadObject may show no sign of that. Its
 * answer then differs only in the body of an error, and in that a HEAD has no range.
 */
export function isFromS3Client(headers: IncomingHttpHeaders, { path, query }: Target): boolean {
  if (headers.authorization?.startsWith('AWS')) return true;
  if (CRT_AGENT.test(headers['user-agent'] ?? '')) return true;
  if (S3_HEADERS.some((name) => headers[name] !== undefined)) return true;
  return (
    query !== '' && (S3_PARAMETER.test(query) || (BUCKET_PATH.test(path) && BUCKET_PARAMETER.test(query)))
  );
}
