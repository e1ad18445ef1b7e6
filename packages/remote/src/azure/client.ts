import type { IncomingMessage } from 'node:http';
import { PassThrough } from 'node:stream';
import type { ContainerClient, HttpOperationResponse, RestError, WebResource } from '@azure/storage-blob';
import {
  AccessDeniedError,
  abortable,
  BucketNotFoundError,
  InvalidOptionError,
  messageOf,
  RemoteUnavailableError,
  TierdirError,
} from '@tierdir/base';
import { type CloudSettings, UploadLost } from '../cloud/cloud-bucket.js';
import { loadAzureBlob, loadAzureIdentity } from '../cloud/libraries.js';
import { TokenSource } from '../cloud/token-source.js';
import type { Attempt } from '../net/attempt.js';
import { badReply, statusError } from '../net/errors.js';
import { HttpClient, MAX_DOCUMENT_BYTES } from '../net/http-client.js';
import type { AzureAccess, AzureCredential } from './azure-options.js';

/** One call of the library, which makes one request. */
export interface Exchange {
  readonly container: ContainerClient;
  readonly abortSignal: AbortSignal;
  readonly attempt: Attempt;
  /** The reply to a download. The library is not given its body, which it would buffer and retry by its own rules. */
  download?: IncomingMessage;
}

const HINT =
  'Set AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN, or sign in. A public container needs noSignRequest (--no-sign-request)';
/** A body was damaged on its way to the server. */
const DAMAGED = 'Md5Mismatch';

/** Microsoft's library builds, signs and parses the requests. They travel on our connections, under our deadlines. */
export class AzureClient {
  readonly http: HttpClient;
  readonly #name: string;
  readonly #access: AzureAccess;
  readonly #settings: CloudSettings;
  readonly #exchanges = new WeakMap<object, Exchange>();
  #container: Promise<ContainerClient> | undefined;

  constructor(name: string, access: AzureAccess, settings: CloudSettings) {
    if (
      access.endpoint.startsWith('http:') &&
      !(access.accountKey || access.sasToken || access.noSignRequest || access.isDevelopment)
    )
      throw new InvalidOptionError(`Azure takes tokens only over https. ${HINT}`);
    this.http = new HttpClient(settings, settings.caBundle);
    this.#name = name;
    this.#access = access;
    this.#settings = settings;
  }

  /** @param request may catch the library's errors. Those that it leaves become tierdir's. */
  async call<T>(attempt: Attempt, request: (exchange: Exchange) => Promise<T>): Promise<T> {
    this.#container ??= this.#connect();
    const { signal } = attempt;
    const exchange = { container: await abortable(this.#container, signal), abortSignal: signal, attempt };
    this.#exchanges.set(signal, exchange);
    return abortable(
      request(exchange).catch((error: unknown) => {
        throw this.#translate(error, attempt);
      }),
      signal,
    );
  }

  async #connect(): Promise<ContainerClient> {
    const { ContainerClient, StorageSharedKeyCredential } = await loadAzureBlob();
    const { endpoint, account = '', accountKey, sasToken, noSignRequest, isDevelopment } = this.#access;
    const options = {
      retryOptions: { maxTries: 1 },
      httpClient: { sendRequest: (request: WebResource) => this.#send(request) },
    };
    const url = `${endpoint}/${this.#name}`;
    if (isDevelopment) {
      const { credential } = new ContainerClient('UseDevelopmentStorage=true', this.#name);
      return new ContainerClient(url, credential, options);
    }
    if (accountKey)
      return new ContainerClient(url, new StorageSharedKeyCredential(account, accountKey), options);
    if (sasToken) return new ContainerClient(`${url}?${sasToken}`, undefined, options);
    return new ContainerClient(url, noSignRequest ? undefined : await this.#tokenCredential(), options);
  }

  async #tokenCredential(): Promise<AzureCredential> {
    const tokens = new TokenSource(this.#settings, 'Azure', HINT);
    let credential: { getToken(...args: unknown[]): ReturnType<AzureCredential['getToken']> } | undefined =
      this.#access.credential;
    const identity = credential ? undefined : await loadAzureIdentity();
    return {
      getToken: (scopes: string | string[], options?: object) =>
        tokens.ask(async (abortSignal) => {
          credential ??= identity && new identity.DefaultAzureCredential();
          const token = await credential?.getToken(scopes, { ...options, abortSignal });
          if (!token) throw new Error('the credential gave no token');
          return token;
        }),
    };
  }

  async #send(request: WebResource): Promise<HttpOperationResponse> {
    const exchange = this.#exchanges.get(request.abortSignal as object) as Exchange;
    const { attempt } = exchange;
    const reply = await this.http.send(attempt, {
      url: new URL(request.url),
      method: request.method,
      headers: request.headers.toJson(),
      body: typeof request.body === 'string' ? Buffer.from(request.body) : request.body,
    });
    const { statusCode: status = 0 } = reply;
    // The library does not export the class of its headers.
    const headers = request.headers.clone();
    for (const name of headers.headerNames()) headers.remove(name);
    for (const [name, value] of Object.entries(reply.headers)) headers.set(name, String(value));
    if (request.streamResponseStatusCodes?.has(status)) {
      exchange.download = reply;
      return { request, status, headers, readableStreamBody: new PassThrough() };
    }
    const bodyAsText = String(await this.http.readAll(attempt, reply, MAX_DOCUMENT_BYTES));
    return { request, status, headers, bodyAsText };
  }

  /** The library's error is not kept as the cause: it holds the request, whose URL may have a SAS token. */
  #translate(error: unknown, { settings, key }: Attempt): unknown {
    if (error instanceof TierdirError || error instanceof UploadLost) return error;
    const { status = 0, code } = refusalOf(error);
    if (status < 300)
      return badReply(settings, key, "sent an answer that is not Azure's; check the endpoint");
    if (code === 'ContainerNotFound')
      return new BucketNotFoundError(
        `The container ${JSON.stringify(this.#name)} does not exist at ${this.#access.endpoint}`,
      );
    if (code === DAMAGED)
      return new RemoteUnavailableError(`${settings.location} received a damaged body`, { file: key });
    // A page without a code is not Azure's, and may repeat the URL. Later lines hold the request's id and time.
    const reason = code ? [code, messageOf(error).split('\n')[0]].filter(Boolean).join(', ') : '';
    // A private container is hidden from a request without credentials.
    if (this.#access.noSignRequest && (code === 'ResourceNotFound' || code === 'PublicAccessNotPermitted'))
      return new AccessDeniedError(`${settings.location} denied an unsigned request: ${reason}`, {
        file: key,
      });
    return statusError(settings, key, status, reason);
  }
}

/** What the server answered, if the library's error says. */
export function refusalOf(error: unknown): { status?: number; code?: string } {
  const { statusCode, response } = error as RestError;
  return { status: statusCode, code: response?.headers.get('x-ms-error-code') };
}
