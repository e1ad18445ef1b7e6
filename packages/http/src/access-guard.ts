import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { InvalidOptionError } from '@tierdir/base';
import { check, secret, section, textLike } from '@tierdir/base/options';

export interface AccessOptions {
  /** The address that the server binds to. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /**
   * What requests must send as `Authorization: Bearer …`. Needed unless `host` is loopback. `serveFiles` also takes
   * it as an S3 client's secret key.
   */
  readonly token?: string | undefined;
}

/** The response to a request that is refused. */
export interface Refusal {
  readonly status: 401 | 403;
  readonly message: string;
  readonly headers: Readonly<Record<string, string>>;
}

/** Decides from a request's headers whether it is allowed. Each check returns `undefined` if it is. */
export interface AccessGuard {
  /** On loopback, refuses a foreign `Host` or `Origin`, which is how another site's page would get in. */
  checkOrigin(headers: IncomingHttpHeaders): Refusal | undefined;
  /** If there is a token, refuses a request without it. */
  checkToken(headers: IncomingHttpHeaders): Refusal | undefined;
  /** Both checks. */
  check(headers: IncomingHttpHeaders): Refusal | undefined;
}

export const accessFields = {
  host: textLike(/^/, 'an address or a host name').default('127.0.0.1'),
  token: secret(/^[!-~]+$/, 'one or more printable ASCII characters, without spaces').optional(),
};
const accessOptions = section(accessFields);

const FOREIGN_HOST: Refusal = {
  status: 403,
  message: 'The Host header must name localhost or a loopback address',
  headers: {},
};
const FOREIGN_ORIGIN: Refusal = { status: 403, message: 'Pages of other origins are refused', headers: {} };
const WRONG_TOKEN: Refusal = {
  status: 401,
  message: 'Send the token as "Authorization: Bearer <token>"',
  headers: { 'www-authenticate': 'Bearer' },
};

const loopback = new BlockList();
loopback.addSubnet('127.0.0.0', 8, 'ipv4');
loopback.addAddress('::1', 'ipv6');

/** @throws InvalidOptionError if `host` is not loopback and there is no token */
export function createAccessGuard(options: AccessOptions = {}): AccessGuard {
  // Callers pass their server's options whole, so other keys are no fault.
  const { host, token } = check(accessOptions, { host: options.host, token: options.token });
  const onLoopback = isLoopback(host);
  if (!onLoopback && token === undefined) {
    throw new InvalidOptionError(`host ${JSON.stringify(host)} is not loopback, so the server needs a token`);
  }
  const tokenDigest = token === undefined ? undefined : digest(token);
  // Nearly every request repeats it, and `BlockList` takes microseconds.
  let lastAllowedHost: string | undefined;

  function checkOrigin(headers: IncomingHttpHeaders): Refusal | undefined {
    if (!onLoopback) return undefined;
    // Only HTTP/1.0 may leave the header out, and no browser speaks that.
    if (headers.host !== undefined && headers.host !== lastAllowedHost) {
      if (!isLoopback(hostnameOf(headers.host))) return FOREIGN_HOST;
      lastAllowedHost = headers.host;
    }
    if (headers.origin === undefined) return undefined;
    return headers.origin.toLowerCase() === `http://${headers.host?.toLowerCase()}`
      ? undefined
      : FOREIGN_ORIGIN;
  }

  function checkToken(headers: IncomingHttpHeaders): Refusal | undefined {
    if (!tokenDigest) return undefined;
    const given = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
    // All digests have the same length, so the time taken does not reveal the token's length.
    return timingSafeEqual(digest(given), tokenDigest) ? undefined : WRONG_TOKEN;
  }

  return { checkOrigin, checkToken, check: (headers) => checkOrigin(headers) ?? checkToken(headers) };
}

/** No name is looked up: whoever owns one can point it at loopback. */
function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family === 0
    ? host.toLowerCase() === 'localhost'
    : loopback.check(host, family === 4 ? 'ipv4' : 'ipv6');
}

/** The port is not compared, since a tunnel or a container changes it. */
function hostnameOf(hostHeader: string): string {
  const match = /^(?:\[([^\]]+)\]|([^:]+))(?::\d{1,5})?$/.exec(hostHeader);
  return match?.[1] ?? match?.[2] ?? '';
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
