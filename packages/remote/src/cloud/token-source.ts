import { existsSync } from 'node:fs';
import {
  AccessDeniedError,
  abortable,
  LinkedAbort,
  messageOf,
  RemoteUnavailableError,
  TierdirError,
} from '@tierdir/base';
import { isTransientStatus } from '../net/errors.js';
import type { RequestSettings } from '../net/settings.js';

/** A default chain tries several sources in turn, and some start a program. */
const DEADLINE_FACTOR = 3;
/** Both libraries wrap a failed connection in errors of their own, and keep only its text. */
const OUTAGE =
  /\bE(?:CONN[A-Z]+|TIMEDOUT|HOSTUNREACH|NETUNREACH|NOTFOUND|AI_AGAIN|PIPE)\b|network_error|socket hang up|temporarily_unavailable/;
/** Azure's chain found no source. It quotes the failed connection to the metadata service that it looked for. */
const CHAIN_EXHAUSTED = 'AggregateAuthenticationError';
const MAX_QUOTED_CHARACTERS = 600;
/** Each names a file with a secret. Users also set them to the secret itself, which the libraries then quote. */
const PATH_VARIABLES = [
  'GOOGLE_APPLICATION_CREDENTIALS',
  'google_application_credentials',
  'AZURE_FEDERATED_TOKEN_FILE',
  'AZURE_CLIENT_CERTIFICATE_PATH',
];

/** Asks a library for tokens under a deadline, and tells a source that is down from one that is missing or refuses. */
export class TokenSource {
  readonly #settings: RequestSettings;
  readonly #maker: string;
  readonly #hint: string;
  #hasAnswered = false;

  /** @param hint says how to give credentials */
  constructor(settings: RequestSettings, maker: string, hint: string) {
    this.#settings = settings;
    this.#maker = maker;
    this.#hint = hint;
  }

  /** The signal is not that of any one request, since all requests that wait for a token share the answer. */
  async ask<T>(getToken: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { clock, firstByteMs } = this.#settings;
    const deadlineMs = DEADLINE_FACTOR * firstByteMs;
    using asking = new LinkedAbort();
    const cancelTimer = clock.setTimer(
      () => asking.abort(this.#outage(`no answer within ${deadlineMs} ms`)),
      deadlineMs,
    );
    try {
      const token = await abortable(getToken(asking.signal), asking.signal);
      this.#hasAnswered = true;
      return token;
    } catch (error) {
      throw error instanceof TierdirError ? error : this.#translate(error);
    } finally {
      cancelTimer();
    }
  }

  /** The library's error is not kept as the cause: it may hold the request, with its secret. */
  #translate(error: unknown): TierdirError {
    const {
      name,
      status,
      statusCode = status,
    } = (error ?? {}) as { name?: string; status?: number; statusCode?: number };
    // A parser quotes its input, which here is a key.
    const text =
      name === 'SyntaxError'
        ? 'their file is not JSON'
        : (pathMistakeIn(messageOf(error)) ?? messageOf(error));
    const reason = text
      .replace(/\s+/g, ' ')
      .slice(0, MAX_QUOTED_CHARACTERS)
      .replace(/[. ]+$/, '');
    const isDown =
      name === CHAIN_EXHAUSTED ? this.#hasAnswered : OUTAGE.test(text) || isTransientStatus(statusCode ?? 0);
    if (isDown) return this.#outage(reason);
    return new AccessDeniedError(`There are no usable ${this.#maker} credentials: ${reason}. ${this.#hint}`);
  }

  #outage(reason: string): RemoteUnavailableError {
    return new RemoteUnavailableError(
      `The source of the ${this.#maker} credentials is unavailable: ${reason}`,
    );
  }
}

/** What to say in place of a library's text that quotes a variable which names no file. */
function pathMistakeIn(text: string): string | undefined {
  const isQuoted = (value?: string): boolean => Boolean(value && text.includes(value) && !existsSync(value));
  const variable = PATH_VARIABLES.find((name) => isQuoted(process.env[name]));
  return variable && `${variable} must be the path of a file, and names none`;
}
