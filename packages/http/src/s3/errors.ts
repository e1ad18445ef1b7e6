import type { ServerResponse } from 'node:http';
import type { Problem } from '../replies.js';
import { elements, parent, sendXml } from './encoding.js';

/** The server's codes in S3's terms. Those in `PascalCase` are S3's already. */
const IN_S3_TERMS = new Map<string, Partial<Problem>>([
  ['FILE_NOT_FOUND', { code: 'NoSuchKey' }],
  // Clients probe for `folder/`, which S3 would take for a key that is absent.
  ['INVALID_NAME', { status: 404, code: 'NoSuchKey' }],
  ['PRECONDITION_FAILED', { code: 'PreconditionFailed' }],
  ['READ_PAST_END', { code: 'InvalidRange' }],
  ['READ_ONLY', { status: 403, code: 'AccessDenied', message: 'The bucket is read-only' }],
  ['TOO_MANY_REQUESTS', { status: 503, code: 'SlowDown' }],
]);

export const PATH_STYLE_HINT = 'Address the bucket "files" in the path, not in the host name';

export function sendS3Problem(response: ServerResponse, problem: Problem): void {
  const { status, code, message, headers = {} } = problem;
  const s3 = { status, code, message, ...translate(problem) };
  sendXml(response, s3.status, parent('Error', elements({ Code: s3.code, Message: s3.message })), headers);
}

function translate({ status, code, message }: Problem): Partial<Problem> | undefined {
  if (code === 'FORBIDDEN') return { code: 'AccessDenied', message: `${message}. ${PATH_STYLE_HINT}` };
  if (status < 500 || status === 501) return IN_S3_TERMS.get(code);
  return { code: status === 503 ? 'ServiceUnavailable' : 'InternalError' };
}
