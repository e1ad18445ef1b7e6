// A read-only HTTP server for one directory. A request goes down through:
//
//   Router        checks access with the `AccessGuard`, and chooses the route. s3/ has the routes of S3 clients
//   SharedInputs  opens the file in the `FileTree`, and gets its ETag and time from the `Catalog`
//   sendFile      applies the preconditions and the range, and sends the bytes
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type Abortable, InvalidOptionError, messageOf } from '@tierdir/base';
import { check, lazySection, satisfying, unchecked } from '@tierdir/base/options';
import type { FileCache } from '@tierdir/cache';
import { type Directory, type FileTree, isFileTree, openTree } from '@tierdir/directory';
import { invalidArgument } from '@tierdir/directory/io';
import { type AccessOptions, accessFields, createAccessGuard } from './access-guard.js';
import { Router } from './router.js';

export interface ServeOptions extends AccessOptions, Abortable {
  /** Default: 0, which takes any free one. */
  readonly port?: number | undefined;
  /** The cache that `/metrics` describes. Without one, there is no such route. */
  readonly cache?: FileCache | undefined;
  /** Is told the cause of each 5xx answer and of each body that was cut short. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface FileServer extends AsyncDisposable {
  /** Such as `http://127.0.0.1:8080`. */
  readonly url: string;
  readonly port: number;
  /** Gives the requests under way five seconds to finish, then cuts them off. The directory stays open. */
  close(): Promise<void>;
}

const serveOptions = lazySection(() => ({
  ...accessFields,
  port: satisfying<number>(
    (port) => Number.isInteger(port) && port >= 0 && port <= 65_535,
    'a whole number from 0 to 65535',
  ).default(0),
  cache: unchecked<FileCache>(),
  onError: unchecked<ServeOptions['onError']>(),
  signal: unchecked<AbortSignal>(),
}));

const GRACE_MS = 5000;
const IDLE_SWEEP_MS = 20;
/** Longer than the minute for which clients and proxies tend to keep a connection. */
const KEEP_ALIVE_MS = 65_000;

/**
 * Serves a directory's files over HTTP, read-only, and to S3 clients as the bucket `files`.
 * The signal aborts the start.
 * @throws InvalidOptionError if the address cannot be bound, or is not loopback and there is no token
 */
export async function serveFiles(
  directory: Directory | FileTree,
  options: ServeOptions = {},
): Promise<FileServer> {
  const { host, port, token, cache, onError, signal } = check(serveOptions, options);
  if (!isFileTree(directory) && typeof directory?.openInput !== 'function')
    throw invalidArgument('directory', 'a Directory', directory, {});
  const guard = createAccessGuard({ host, token });
  signal?.throwIfAborted();
  const opened = openTree(directory);
  const router = new Router({ tree: opened.tree, guard, token, cache, onError });
  const handle: RequestListener = (request, response) => {
    // Only `onError` itself can make this fail.
    router.handle(request, response).catch((error) => process.emitWarning(messageOf(error)));
  };
  // No route takes a body, so a client that asks before it uploads is refused without sending one.
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, handle).on('checkContinue', handle);

  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    await opened[Symbol.asyncDispose]();
    throw new InvalidOptionError(`Cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause });
  }
  // These errors are temporary, such as a lack of descriptors for a new connection.
  server.on('error', (error) => onError?.(error));

  const [url, bound] = [urlOf(server), server.address() as AddressInfo];
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= stop(server).then(() => opened[Symbol.asyncDispose]());
    return closing;
  };
  if (signal?.aborted) await close().then(() => signal.throwIfAborted());
  return { url, port: bound.port, close, [Symbol.asyncDispose]: close };
}

export function urlOf(server: Server): string {
  const { family, address, port } = server.address() as AddressInfo;
  return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
}

async function stop(server: Server): Promise<void> {
  // Node closes the connections that are idle now, but keeps alive those that become so.
  const sweep = setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS);
  const deadline = setTimeout(() => server.closeAllConnections(), GRACE_MS);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(sweep);
  clearTimeout(deadline);
}
