// What a failed HTTP request means, whichever store it went to.
import {
  AccessDeniedError,
  codeOf,
  type ErrorContext,
  messageOf,
  RemoteProtocolError,
  RemoteUnavailableError,
  TierdirError,
} from '@tierdir/base';
import { withAdvice } from '../retry-advice.js';

interface Named {
  readonly location: string;
}

/** Those of sockets, name lookups and the HTTP parser. `EPROTO` is TLS spoken to a plain port. */
const NETWORK_CODE = /^(?:E(?!RR_|PROTO$)[A-Z_]+|HPE_\w+|ERR_STREAM_PREMATURE_CLOSE|ERR_SOCKET_\w+)$/;
/** Bytes were damaged on the way, in either direction. The error's code differs between releases of Node. */
const DAMAGED_TLS_RECORD = /bad record mac/;
const UNTRUSTED_CODE = /SELF_SIGNED_CERT|^UNABLE_TO_(?:VERIFY|GET_ISSUER)/;
const MAX_QUOTED_CHARACTERS = 300;

export function isNetworkFault(error: unknown): boolean {
  return NETWORK_CODE.test(codeOf(error) ?? '') || DAMAGED_TLS_RECORD.test(messageOf(error));
}

export function isUntrusted(error: unknown): boolean {
  return UNTRUSTED_CODE.test(codeOf(error) ?? '');
}

/** 501 is a feature that the store lacks. */
export function isTransientStatus(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501);
}

/** For a request that got no answer, or a body that broke off. */
export function fromNetworkError({ location }: Named, key: string | undefined, cause: unknown): TierdirError {
  if (cause instanceof TierdirError) return cause;
  const reason = messageOf(cause).split('\n')[0]?.trim() || codeOf(cause);
  const context = { file: key, cause };
  if (isNetworkFault(cause))
    return new RemoteUnavailableError(`${location} is unavailable: ${reason}`, context);
  const hint = isUntrusted(cause) ? '; to trust a private authority, set NODE_EXTRA_CA_CERTS' : '';
  return new RemoteProtocolError(`A request to ${location} failed: ${reason}${hint}`, context);
}

/** For an answer that the store has no better explanation of. */
export function statusError(
  { location }: Named,
  key: string | undefined,
  status: number,
  reason = '',
): TierdirError {
  const answer = `HTTP ${status}${reason && ', '}${reason}`;
  const context = { file: key };
  if (isTransientStatus(status))
    return new RemoteUnavailableError(`${location} is unavailable: ${answer}`, context);
  // 407 comes from a proxy.
  if (status === 401 || status === 403 || status === 407)
    return new AccessDeniedError(`${location} denied the request: ${answer}`, context);
  return new RemoteProtocolError(`A request to ${location} failed: ${answer}`, context);
}

export function throttled(
  { location }: Named,
  reason: string,
  retryAfterMs: number,
  context: ErrorContext,
): RemoteUnavailableError {
  const error = new RemoteUnavailableError(`${location} is throttling requests: ${reason}`, context);
  return withAdvice(error, { kind: 'throttled', retryAfterMs });
}

export function protocolError(
  { location }: Named,
  key: string | undefined,
  fault: string,
): RemoteProtocolError {
  return new RemoteProtocolError(`${location} ${fault}`, { file: key });
}

/** A reply of which nothing was used. It is asked for again, as the next may come from another server. */
export function badReply(store: Named, key: string | undefined, fault: string): RemoteProtocolError {
  return withAdvice(protocolError(store, key, fault), { kind: 'recheck' });
}

/** The header gives seconds, or a date by the server's clock. */
export function retryAfterMs(headers: { readonly 'retry-after'?: string; readonly date?: string }): number {
  const { 'retry-after': after = '', date = '' } = headers;
  const ms = /^[\d.]+$/.test(after)
    ? Number(after) * 1000
    : Date.parse(after) - (Date.parse(date) || Date.now());
  return Math.max(ms || 0, 0);
}

/** The start of an error page, without its markup. */
export function textOfPage(page: string): string {
  return page
    .slice(0, 10_000)
    .replace(/(?:<[^>]*>|\s)+/g, ' ')
    .slice(0, MAX_QUOTED_CHARACTERS)
    .trim();
}
