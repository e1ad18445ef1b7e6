// Verifies AWS Signature Version 4, in the Authorization header or in the query of a presigned URL. The token is
// the secret key. Any access key id and any region will do, since the signature covers whichever the client chose.

import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { unescape as percentDecode } from 'node:querystring';
import type { Exchange } from '../exchange.js';
import type { Problem } from '../replies.js';
import { uriEncode, uriEncodePath } from './encoding.js';

const ALGORITHM = 'AWS4-HMAC-SHA256';
/** S3's limits. They bound how long an intercepted request can be replayed. */
const MAX_SKEW_MS = 15 * 60_000;
const MAX_EXPIRES_SECONDS = 7 * 24 * 3600;
const EMPTY_BODY_HASH = hash('sha256', '');
const TIMESTAMP = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/;
const SCOPE = /\/(\d{8}\/[^/]*\/s3\/aws4_request)$/;

/** What a request says of its own signature. A part that it lacks is empty. */
interface SignatureFields {
  readonly credential: string;
  readonly signedHeaders: readonly string[];
  readonly signature: string;
  readonly timestamp: string;
  readonly payloadHash: string;
  /** Only a presigned URL has it. */
  readonly expires?: string;
}

const UNSIGNED: Problem = {
  status: 403,
  code: 'AccessDenied',
  message: "Sign the request, with the server's token as the secret key",
};
const OTHER_ALGORITHM: Problem = {
  status: 400,
  code: 'InvalidRequest',
  // Older SDKs switch to version 4 when they find these words.
  message: `This way of signing is not supported. Please use ${ALGORITHM}.`,
};
const MISMATCH: Problem = {
  status: 403,
  code: 'SignatureDoesNotMatch',
  message: "The signature is wrong. The secret key must be the server's token",
};

export class SignatureVerifier {
  readonly #token: string;
  /** Deriving a key takes four HMACs, and a client uses one all day. */
  #last: { readonly scope: string; readonly key: Buffer } | undefined;

  constructor(token: string) {
    this.#token = token;
  }

  /** Returns `undefined` if the request is allowed. */
  check({ request, target }: Exchange): Problem | undefined {
    const query = new URLSearchParams(target.query);
    const signed = fieldsInHeaders(request) ?? fieldsInQuery(query);
    if (!signed) {
      const isSigned =
        request.headers.authorization?.startsWith('AWS') ||
        query.has('AWSAccessKeyId') ||
        query.has('X-Amz-Algorithm');
      return isSigned ? OTHER_ALGORITHM : UNSIGNED;
    }
    const scope = SCOPE.exec(signed.credential)?.[1] ?? '';
    const signedMs = TIMESTAMP.test(signed.timestamp)
      ? Date.parse(signed.timestamp.replace(TIMESTAMP, '$1-$2-$3T$4:$5:$6Z'))
      : Number.NaN;
    const fault = faultOf(signed, scope, signedMs);
    if (fault) {
      const code =
        signed.expires === undefined ? 'AuthorizationHeaderMalformed' : 'AuthorizationQueryParametersError';
      return { status: 400, code, message: fault };
    }

    const headers = signed.signedHeaders.map((name) => `${name}:${canonicalValue(request, name)}\n`).join('');
    const matches = (path: string, parameters: string): boolean => {
      const lines = [
        request.method,
        path,
        parameters,
        headers,
        signed.signedHeaders.join(';'),
        signed.payloadHash,
      ];
      // Node reads a header's bytes as Latin-1.
      const digest = hash('sha256', Buffer.from(lines.join('\n'), 'latin1'));
      const expected = hmac(this.#keyFor(scope), [ALGORITHM, signed.timestamp, scope, digest].join('\n'));
      return timingSafeEqual(expected, Buffer.from(signed.signature, 'hex'));
    };
    const isValid =
      matches(uriEncodePath(percentDecode(target.path)), canonicalQuery(query)) ||
      // Some clients, such as curl 7, sign the target as they send it.
      matches(target.path, target.query);
    return isValid ? checkTime(signed, signedMs) : MISMATCH;
  }

  #keyFor(scope: string): Buffer {
    if (this.#last?.scope !== scope) {
      this.#last = { scope, key: scope.split('/').reduce(hmac, Buffer.from(`AWS4${this.#token}`)) };
    }
    return this.#last.key;
  }
}

function fieldsInHeaders({ headers }: IncomingMessage): SignatureFields | undefined {
  const { authorization = '', date } = headers;
  if (!authorization.startsWith(`${ALGORITHM} `)) return undefined;
  const fields = authorization
    .slice(ALGORITHM.length)
    .split(',')
    .map((it) => it.trim());
  const field = (name: string): string => fields.find((it) => it.startsWith(name))?.slice(name.length) ?? '';
  return {
    credential: field('Credential='),
    signedHeaders: field('SignedHeaders=').split(';'),
    signature: field('Signature='),
    timestamp: `${headers['x-amz-date'] ?? timestampOf(date ?? '')}`,
    payloadHash: `${headers['x-amz-content-sha256'] ?? EMPTY_BODY_HASH}`,
  };
}

function fieldsInQuery(query: URLSearchParams): SignatureFields | undefined {
  if (query.get('X-Amz-Algorithm') !== ALGORITHM) return undefined;
  return {
    credential: query.get('X-Amz-Credential') ?? '',
    signedHeaders: (query.get('X-Amz-SignedHeaders') ?? '').split(';'),
    signature: query.get('X-Amz-Signature') ?? '',
    timestamp: query.get('X-Amz-Date') ?? '',
    payloadHash: query.get('X-Amz-Content-Sha256') ?? 'UNSIGNED-PAYLOAD',
    expires: query.get('X-Amz-Expires') ?? '',
  };
}

function timestampOf(date: string): string {
  const ms = Date.parse(date);
  return Number.isNaN(ms) ? date : new Date(ms).toISOString().replace(/[-:]|\.\d+/g, '');
}

function faultOf(signed: SignatureFields, scope: string, signedMs: number): string | undefined {
  const { timestamp, signedHeaders, signature, expires } = signed;
  if (Number.isNaN(signedMs)) return 'X-Amz-Date must be a time such as 20260131T235959Z';
  if (!scope.startsWith(timestamp.slice(0, 8))) {
    return 'The credential must be <key id>/<the day of X-Amz-Date>/<region>/s3/aws4_request';
  }
  if (!signedHeaders.includes('host')) return 'The signed headers must include host';
  if (!/^[0-9a-f]{64}$/.test(signature)) return 'The signature must be 64 hexadecimal digits';
  if (expires !== undefined && !(/^\d+$/.test(expires) && Number(expires) <= MAX_EXPIRES_SECONDS)) {
    return `X-Amz-Expires must be a number of seconds, up to ${MAX_EXPIRES_SECONDS}`;
  }
  return undefined;
}

function checkTime({ expires }: SignatureFields, signedMs: number): Problem | undefined {
  const ageMs = Date.now() - signedMs;
  if (expires === undefined) {
    if (Math.abs(ageMs) <= MAX_SKEW_MS) return undefined;
    // On this code, SDKs correct their clock by the answer's Date header and try again.
    const message = "The request's time is more than 15 minutes from the server's";
    return { status: 403, code: 'RequestTimeTooSkewed', message };
  }
  if (ageMs >= -MAX_SKEW_MS && ageMs <= Number(expires) * 1000) return undefined;
  return {
    status: 403,
    code: 'AccessDenied',
    message: `Request ${ageMs < 0 ? 'is not yet valid' : 'has expired'}`,
  };
}

function canonicalQuery(query: URLSearchParams): string {
  // NUL sorts before every character of a name, which `=` does not.
  return [...query]
    .filter(([name]) => name !== 'X-Amz-Signature')
    .map(([name, value]) => `${uriEncode(name)}\0${uriEncode(value)}`)
    .sort()
    .join('&')
    .replaceAll('\0', '=');
}

function canonicalValue({ headersDistinct }: IncomingMessage, name: string): string {
  const values = Object.hasOwn(headersDistinct, name) ? headersDistinct[name] : undefined;
  return values?.join(',').replace(/[ \t]+/g, ' ') ?? '';
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest();
}
