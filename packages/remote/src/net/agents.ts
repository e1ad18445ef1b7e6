import http, { type ClientRequest, type ClientRequestArgs } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { authorityOf, Connector, type NetworkSettings } from './connector.js';
import type { Destination } from './proxy-settings.js';
import { withSharedBuffer } from './read-buffer.js';
import { StaleConnections } from './stale-connections.js';

const POOL = { keepAlive: true, maxSockets: 128 };

type OnConnection = (error: Error | null, socket: Socket) => void;

/** The connection pools of one client. Destroying the agents ends every connection. */
export function createAgents(settings: NetworkSettings): { httpAgent: http.Agent; httpsAgent: http.Agent } {
  const connector = new Connector(settings);
  return { httpAgent: new PlainAgent(connector), httpsAgent: new SecureAgent(connector) };
}

/** A proxy gets plain HTTP as requests for whole URLs, because most allow tunnels only to port 443. */
class PlainAgent extends http.Agent {
  readonly #connector: Connector;
  readonly #stale = new StaleConnections(this);

  constructor(connector: Connector) {
    super({ ...POOL, lookup: connector.lookup });
    this.#connector = connector;
  }

  /** Node calls this for each request, before its head is written. */
  addRequest(request: ClientRequest, options: ClientRequestArgs): void {
    const destination = destinationOf(options, false);
    const proxy = this.#connector.proxyFor(destination);
    if (proxy) {
      request.path = `http://${authorityOf(destination).replace(/:80$/, '')}${request.path}`;
      for (const [name, value] of Object.entries(proxy.headers)) request.setHeader(name, value);
    }
    this.#stale.watch(request);
    (http.Agent.prototype as PlainAgent).addRequest.call(this, request, options);
  }

  override createConnection(options: ClientRequestArgs): Socket {
    const destination = destinationOf(options, false);
    const proxy = this.#connector.proxyFor(destination);
    return withSharedBuffer((onread) => {
      if (proxy) return this.#connector.connectToProxy(proxy, { onread });
      const socket = super.createConnection({ ...options, onread } as ClientRequestArgs) as Socket;
      return this.#connector.withDeadline(socket, destination);
    });
  }
}

class SecureAgent extends https.Agent {
  readonly #connector: Connector;
  readonly #stale = new StaleConnections(this);

  constructor(connector: Connector) {
    super({ ...POOL, lookup: connector.lookup });
    this.#connector = connector;
  }

  addRequest(request: ClientRequest, options: ClientRequestArgs): void {
    this.#stale.watch(request);
    (https.Agent.prototype as SecureAgent).addRequest.call(this, request, options);
  }

  override createConnection(options: ClientRequestArgs, callback?: OnConnection): Socket | undefined {
    const destination = destinationOf(options, true);
    const proxy = this.#connector.proxyFor(destination);
    const { secureContext } = this.#connector;
    const handshake = (tunnel?: Socket): Socket =>
      withSharedBuffer(
        (onread) =>
          super.createConnection({
            ...options,
            secureContext,
            onread,
            socket: tunnel,
          } as ClientRequestArgs) as Socket,
      );
    if (!proxy) return this.#connector.withDeadline(handshake(), destination);
    this.#connector.openTunnel(proxy, destination, handshake).then(
      (socket) => callback?.(null, socket),
      (error) => callback?.(error, undefined as never),
    );
    return undefined;
  }

  override destroy(): void {
    this.#connector.close();
    super.destroy();
  }
}

function destinationOf({ host, port }: ClientRequestArgs, isSecure: boolean): Destination {
  return { isSecure, host: host ?? '', port: Number(port) };
}
