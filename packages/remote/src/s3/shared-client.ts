import type { Agent } from 'node:http';
import type { CreateSessionCommandOutput, S3Client, S3ClientConfig } from '@aws-sdk/client-s3';
import { forgetLastStat, MAX_DELAY_MS } from '@tierdir/base';
import { closeIdle } from '../net/http-client.js';
import { MAX_IDLE_MS } from '../net/stale-connections.js';
import { Traffic } from '../net/traffic.js';
import { Credentials } from './credentials.js';
import { ExpressSession } from './express-session.js';
import { usesPathStyle } from './s3-access.js';
import type { S3Settings } from './s3-options.js';

export type Sdk = typeof import('@aws-sdk/client-s3');

const UNSIGNED = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: async (request) => request },
  disableS3ExpressSessionAuth: true,
} satisfies S3ClientConfig;

let sdk: Promise<Sdk> | undefined;

/** Loading takes longer than the rest of tierdir together, so only the first request does it. */
export function loadSdk(): Promise<Sdk> {
  if (!sdk) forgetLastStat();
  sdk ??= import('./sdk.cjs').then((loaded) => loaded.default.s3);
  return sdk;
}

const clientsInUse = new Map<string, SharedClient>();

/**
 * One SDK client for all the stores of a bucket, with what they learn about it. With one each, a node with 500
 * shards would ask for credentials 500 times and keep 500 pools of idle sockets. A store that was given a
 * client shares nothing.
 */
export class SharedClient {
  /** Changed on a redirect. The SDK can follow one, but forgets it, and so would pay for it on every request. */
  region = 'us-east-1';
  /** How often the credentials were renewed. Requests that fail together use it to renew them once. */
  renewals = 0;
  readonly traffic: Traffic;
  readonly #settings: S3Settings;
  readonly #identity: string;
  readonly #credentials: Credentials;
  readonly #session = new ExpressSession(() => this.#createSession());
  #users = 0;
  #usedMs = Date.now();
  #client: Promise<S3Client> | undefined;

  private constructor(settings: S3Settings, identity: string) {
    this.#settings = settings;
    this.#identity = identity;
    this.#credentials = new Credentials(settings);
    this.traffic = new Traffic(settings.clock);
  }

  static acquire(settings: S3Settings): SharedClient {
    if (settings.client) return new SharedClient(settings, '');
    const { bucket, endpoint, region, connectMs, access } = settings;
    const variables = Object.entries(process.env).filter(([name]) => /^AWS_|_PROXY$/i.test(name));
    const identity = JSON.stringify([bucket, endpoint, region, connectMs, access, variables.sort()]);
    const shared = clientsInUse.get(identity) ?? new SharedClient(settings, identity);
    clientsInUse.set(identity, shared);
    shared.#users++;
    return shared;
  }

  async get(): Promise<S3Client> {
    this.#client ??= this.#create();
    const client = await this.#client;
    const nowMs = Date.now();
    // Our own agents do this too, but those of a user's client do not.
    if (nowMs - this.#usedMs > MAX_IDLE_MS) closeIdleConnections(client);
    this.#usedMs = nowMs;
    return client;
  }

  renewCredentials(): void {
    this.renewals++;
    this.#credentials.forget();
    this.#session.forget();
    const { client } = this.#settings;
    // Requests wait for this. If it fails, so does the next of them, which reports it.
    const refreshed = client?.config.credentials({ forceRefresh: true }).catch(() => {});
    if (client && refreshed) this.#client = refreshed.then(() => client);
  }

  async release(): Promise<void> {
    if (this.#settings.client || --this.#users > 0) return;
    clientsInUse.delete(this.#identity);
    (await this.#client?.catch(() => undefined))?.destroy();
  }

  async #create(): Promise<S3Client> {
    const { client, bucket, endpoint, region, connectMs, access } = this.#settings;
    if (client) return client;
    const env = { ...process.env };
    // Loaded with the SDK, so that a program that uses no S3 pays for none of them.
    const [{ S3Client }, { createAgents }, { readProfile }] = await Promise.all([
      loadSdk(),
      import('../net/agents.js'),
      import('./profile.js'),
    ]);
    const profile = await readProfile(access.profile);
    const base = { endpoint, ...(access.profile && { profile: access.profile }) };
    const { config: configured } = new S3Client({ ...base, region });
    this.region = await configured.region().catch((error: unknown) => {
      if (region ?? env.AWS_REGION) throw error;
      return this.region;
    });
    const hasEndpoint = (endpoint ?? (await configured.serviceConfiguredEndpoint?.())) !== undefined;
    const caBundle = access.caBundle ?? (env.AWS_CA_BUNDLE || profile.caBundle);
    return new S3Client({
      ...base,
      ...(access.noSignRequest ? UNSIGNED : { credentials: this.#credentials.provider }),
      region: async () => this.region,
      forcePathStyle: usesPathStyle(bucket, access.addressingStyle ?? profile.addressingStyle, hasEndpoint),
      s3ExpressIdentityProvider: this.#session,
      // For `CreateSession`. The request that needed the session is tried again.
      maxAttempts: 1,
      // Many stores reject the SDK's newer checksums. Uploads carry Content-MD5, which all of them check.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // It would cost each part a round trip and a connection of its own.
      expectContinueHeader: false,
      requestHandler: createAgents({ connectMs, caBundle, env }),
    });
  }

  async #createSession(): Promise<CreateSessionCommandOutput> {
    const [{ CreateSessionCommand }, client] = await Promise.all([loadSdk(), this.get()]);
    const { bucket, firstByteMs } = this.#settings;
    const abortSignal = AbortSignal.timeout(Math.min(Math.ceil(firstByteMs), MAX_DELAY_MS));
    return client.send(new CreateSessionCommand({ Bucket: bucket }), { abortSignal });
  }
}

export function closeIdleConnections({ config }: S3Client): void {
  const handler = config.requestHandler as { httpHandlerConfigs?(): Record<string, Agent | undefined> };
  const { httpAgent, httpsAgent } = handler.httpHandlerConfigs?.() ?? {};
  closeIdle(httpAgent, httpsAgent);
}
