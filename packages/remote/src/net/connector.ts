import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import {
  isIP,
  isIPv6,
  type LookupFunction,
  type Socket,
  type TcpNetConnectOpts,
  connect as tcpConnect,
} from 'node:net';
import { createSecureContext, type SecureContext, connect as tlsConnect } from 'node:tls';
import {
  AccessDeniedError,
  InvalidOptionError,
  MAX_DELAY_MS,
  messageOf,
  RemoteUnavailableError,
} from '@tierdir/base';
import { sharedLookup } from './lookup.js';
import { type Destination, type ProxyServer, proxyFor } from './proxy-settings.js';

/** The proxy has to look the name up and connect. The request that waits for it has a deadline of its own. */
const TUNNEL_MS = 30_000;

export interface NetworkSettings {
  readonly connectMs: number;
  /** The path of a PEM file. */
  readonly caBundle: string | undefined;
  readonly env: NodeJS.ProcessEnv;
}

/** How one client reaches servers: look-ups, the deadline for connecting, trusted certificates and proxies. */
export class Connector {
  readonly lookup: LookupFunction = sharedLookup();
  readonly #settings: NetworkSettings;
  readonly #proxies = new Map<string, ProxyServer | undefined>();
  /** Tunnels that are being opened, which no agent knows of yet. */
  readonly #opening = new Set<Socket>();
  #secureContext: SecureContext | undefined;

  constructor(settings: NetworkSettings) {
    this.#settings = settings;
  }

  /** Made once, as parsing a bundle takes longer than a handshake; and only for TLS, which alone needs the file. */
  get secureContext(): SecureContext {
    const { caBundle } = this.#settings;
    this.#secureContext ??= createSecureContext(caBundle ? { ca: readBundle(caBundle) } : {});
    return this.#secureContext;
  }

  proxyFor(destination: Destination): ProxyServer | undefined {
    const key = `${destination.isSecure} ${authorityOf(destination)}`;
    if (!this.#proxies.has(key)) this.#proxies.set(key, proxyFor(destination, this.#settings.env));
    return this.#proxies.get(key);
  }

  /** Ends a socket that does not connect in time. The time starts once the name has been looked up. */
  withDeadline(socket: Socket, { host, port }: Destination): Socket {
    const { connectMs } = this.#settings;
    const start = (): void => {
      if (!socket.connecting) return;
      const fail = (): void => {
        const error = new Error(`no connection to ${host}:${port} within ${connectMs} ms`);
        socket.destroy(Object.assign(error, { code: 'ETIMEDOUT' }));
      };
      const timer = setTimeout(fail, Math.min(connectMs, MAX_DELAY_MS));
      for (const event of ['connect', 'close']) socket.once(event, () => clearTimeout(timer));
    };
    if (isIP(host)) start();
    else socket.once('lookup', start);
    return socket;
  }

  connectToProxy(proxy: ProxyServer, extra: Pick<TcpNetConnectOpts, 'onread'> = {}): Socket {
    const { host, port, isSecure } = proxy;
    const options = { ...extra, host, port, lookup: this.lookup };
    const name = isIP(host) ? {} : { servername: host };
    const socket = isSecure
      ? tlsConnect({ ...options, ...name, secureContext: this.secureContext })
      : tcpConnect(options);
    return this.withDeadline(socket.setNoDelay(), proxy);
  }

  /**
   * A TLS socket that leads through the proxy to the destination. It is returned when the handshake ends, because
   * Node drops a connected socket that has unread bytes, such as the server's half of the handshake.
   */
  async openTunnel(
    proxy: ProxyServer,
    destination: Destination,
    handshake: (tunnel: Socket) => Socket,
  ): Promise<Socket> {
    const tunnel = this.connectToProxy(proxy);
    const signal = AbortSignal.timeout(TUNNEL_MS);
    this.#opening.add(tunnel);
    try {
      await requestTunnel(tunnel, proxy, destination, signal);
      // A socket that is given up may report more errors, and no agent listens to it.
      const socket = handshake(tunnel).on('error', () => {});
      await once(socket, 'secureConnect', { signal });
      return socket;
    } catch (error) {
      tunnel.destroy();
      throw error;
    } finally {
      this.#opening.delete(tunnel);
    }
  }

  close(): void {
    for (const socket of this.#opening) socket.destroy();
  }
}

export function authorityOf({ host, port }: Destination): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Not `https-proxy-agent`, which passes a proxy's refusal on as the server's answer, and leaves a stalled tunnel open. */
async function requestTunnel(
  socket: Socket,
  proxy: ProxyServer,
  destination: Destination,
  signal: AbortSignal,
): Promise<void> {
  const path = authorityOf(destination);
  const status = await new Promise<number>((resolve, reject) => {
    const headers = { host: path, ...proxy.headers };
    request({ method: 'CONNECT', path, headers, signal, createConnection: () => socket })
      .once('connect', ({ statusCode = 0 }) => resolve(statusCode))
      .on('error', (cause) => {
        const detail = `The proxy ${proxy.origin} is unavailable: ${messageOf(cause)}`;
        reject(new RemoteUnavailableError(detail, { cause }));
      })
      .end();
  });
  if (status >= 200 && status < 300) return;
  const detail = `The proxy ${proxy.origin} did not connect to ${path}: HTTP ${status}`;
  throw status >= 500 || status === 429 ? new RemoteUnavailableError(detail) : new AccessDeniedError(detail);
}

function readBundle(path: string): string {
  try {
    const text = readFileSync(path, 'utf8');
    if (!text.includes('CERTIFICATE-----')) throw new Error('it holds no PEM certificate');
    return text;
  } catch (cause) {
    const detail = `The CA bundle ${path} (caBundle or AWS_CA_BUNDLE) cannot be used: ${messageOf(cause)}`;
    throw new InvalidOptionError(detail, { cause });
  }
}
