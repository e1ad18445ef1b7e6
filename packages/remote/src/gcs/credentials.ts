import type { CloudSettings } from '../cloud/cloud-bucket.js';
import { loadGoogleStorage } from '../cloud/libraries.js';
import { TokenSource } from '../cloud/token-source.js';

/** A `GoogleAuth` of `google-auth-library`, or any of its clients. The `authClient` of a `Storage` is one. */
export interface GcsCredential {
  getRequestHeaders(): Promise<Iterable<[string, string]> | Record<string, string>>;
}

export interface GcsAccess {
  readonly endpoint: string;
  readonly credential: GcsCredential | undefined;
  readonly isAnonymous: boolean;
}

/** The headers that sign one request. */
export interface Authorization {
  readonly headers: Record<string, string>;
  /** Drops the token, so that the next request gets a new one. Only the default credentials can do that. */
  readonly renew?: () => void;
}

/** The library would ask for a token that can do anything in the project. */
export const SCOPE = 'https://www.googleapis.com/auth/devstorage.read_write';
const HINT =
  'Set GOOGLE_APPLICATION_CREDENTIALS, or run: gcloud auth application-default login. A public bucket needs noSignRequest (--no-sign-request)';

/** The tokens of the caller's credential, or of the library's Application Default Credentials. */
export class Credentials {
  readonly #access: GcsAccess;
  readonly #tokens: TokenSource;
  #default: Promise<GcsCredential> | undefined;

  constructor(access: GcsAccess, settings: CloudSettings) {
    this.#access = access;
    this.#tokens = new TokenSource(settings, 'Google', HINT);
  }

  async authorize(): Promise<Authorization> {
    const { credential, isAnonymous } = this.#access;
    if (credential) return { headers: await this.#headersOf(credential) };
    if (isAnonymous) return { headers: {} };
    // No request needs a project. Without one, the library would run gcloud and ask the metadata server for it.
    this.#default ??= loadGoogleStorage().then(({ Storage }) =>
      Object.assign(new Storage({ projectId: 'unused' }).authClient, { scopes: SCOPE } as object),
    );
    const asked = this.#default;
    // Requests that fail together renew it once.
    const renew = (): void => {
      if (this.#default === asked) this.#default = undefined;
    };
    try {
      return { headers: await this.#headersOf(await asked), renew };
    } catch (error) {
      // The library would make later callers wait for a request that hangs, and remembers a metadata server as missing.
      renew();
      throw error;
    }
  }

  async #headersOf(credential: GcsCredential): Promise<Record<string, string>> {
    const headers = await this.#tokens.ask(() => credential.getRequestHeaders());
    // Release 9 of `google-auth-library` gives a plain object, and later ones give `Headers`.
    return Symbol.iterator in headers ? Object.fromEntries(headers as Iterable<[string, string]>) : headers;
  }
}
