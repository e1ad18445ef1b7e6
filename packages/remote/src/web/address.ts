import { unescape as percentDecode } from 'node:querystring';
import { InvalidArgumentError, InvalidOptionError } from '@tierdir/base';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const OWN_HEADERS = ['range', 'accept-encoding'];
/** A shorter value, such as the `r` of `sp=r`, may be in any URL by chance. */
const MIN_TOKEN_LENGTH = 8;

/** Where one request goes, and the user's headers if it may have them. */
export interface Target {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
}

/**
 * A web server's root, apart from its secrets: the query, a password and the user's headers. Those go only to the
 * root's own server. No message quotes them, or a URL that could hold them.
 */
export class Address {
  readonly location: string;
  readonly #root: URL;
  /** Its `name=value` parts, as they were written: a signature may cover their exact bytes. */
  readonly #query: readonly string[];
  readonly #headers: Record<string, string> = {};

  constructor(text: string, headers: Readonly<Record<string, string>> = {}) {
    if (typeof text !== 'string' || !/^https?:\/\//i.test(text) || !URL.canParse(text))
      throw new InvalidArgumentError('A web remote must be a valid http:// or https:// URL');
    if (text.includes('#')) throw new InvalidArgumentError('In the URL of a remote, write # as %23');
    const url = new URL(text.replaceAll('\\', '%5C'));
    this.location = url.origin + url.pathname.replace(/%(?![\da-f]{2})/gi, '%25').replace(/\/+$/, '');
    this.#root = new URL(this.location);
    this.#query = partsOf(url);
    if (url.username || url.password) {
      const login = Buffer.from(percentDecode(`${url.username}:${url.password}`));
      this.#headers.authorization = `Basic ${login.toString('base64')}`;
    }
    Object.assign(this.#headers, checkedHeaders(headers));
  }

  /** @param extraQuery `name=value` parts to add */
  of(key: string, extraQuery: readonly string[] = []): Target {
    const url = new URL(`${this.location}/${key.split('/').map(encodeURIComponent).join('/')}`);
    url.search = [...this.#query, ...extraQuery].join('&');
    return { url, headers: this.#headers };
  }

  /** Where a redirect leads, or why it is not followed. */
  after(from: URL, location: string | undefined): Target | string {
    if (!location || !URL.canParse(location, from.href)) return 'redirected to no valid URL';
    const url = new URL(location, from);
    if (url.protocol !== 'https:' && url.protocol !== from.protocol)
      return `redirected from ${from.protocol}// to ${url.protocol}//, which is not safe`;
    if (this.#isOwnServer(url)) {
      const names = new Set(partsOf(url).map(nameOf));
      url.search = [...partsOf(url), ...this.#query.filter((part) => !names.has(nameOf(part)))].join('&');
      return { url, headers: this.#headers };
    }
    // Many servers repeat the query in a redirect.
    const own = new Set(this.#query.map(percentDecode));
    url.search = partsOf(url)
      .filter((part) => !own.has(percentDecode(part)))
      .join('&');
    if (this.#holdsToken(url))
      return 'redirected to another server with the token in the URL, as to a login page';
    return { url, headers: {} };
  }

  /** The same origin, or the same name after a move from HTTP to HTTPS. */
  #isOwnServer({ origin }: URL): boolean {
    return origin === this.#root.origin || (!this.#root.port && origin === `https://${this.#root.host}`);
  }

  #holdsToken({ href }: URL): boolean {
    // A URL inside a URL is encoded twice.
    const text = percentDecode(percentDecode(href));
    const values = [
      ...this.#query.map((part) => percentDecode(percentDecode(part.slice(part.indexOf('=') + 1)))),
      ...Object.values(this.#headers).map((value) => value.slice(value.lastIndexOf(' ') + 1)),
    ];
    return values.some(
      (value) => value.length >= MIN_TOKEN_LENGTH && text.includes(value) && !this.location.includes(value),
    );
  }
}

function partsOf({ search }: URL): string[] {
  return search.slice(1).split('&').filter(Boolean);
}

function nameOf(part: string): string {
  return percentDecode(part.split('=')[0] ?? '');
}

function checkedHeaders(headers: Readonly<Record<string, string>>): Record<string, string> {
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers)
    throw new InvalidOptionError('headers must be a plain object of names and values');
  const entries = Object.entries(headers).map(([name, value]) => {
    if (!HEADER_NAME.test(name))
      throw new InvalidOptionError("A header's name has a character that HTTP forbids");
    if (OWN_HEADERS.includes(name.toLowerCase()))
      throw new InvalidOptionError(`tierdir sets the header ${name} itself`);
    if (typeof value !== 'string' || !HEADER_VALUE.test(value.trim()))
      throw new InvalidOptionError(`The header ${name} must be one line of ASCII text`);
    return [name.toLowerCase(), value.trim()];
  });
  return Object.fromEntries(entries);
}
