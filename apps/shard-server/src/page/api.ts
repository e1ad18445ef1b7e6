export const TIERS = ['memory', 'disk', 'remote'] as const;
export type Tier = (typeof TIERS)[number];
export type Place = Tier | 'local';

export type Snippet = Array<{ text: string; match: boolean }>;

export interface SearchReply {
  total: number;
  offset: number;
  nextOffset: number | null;
  hits: Array<{ id: string; title: Snippet; snippet: Snippet }>;
  hints: string[];
  tookMs: number;
  reads: Record<Tier, number>;
}

export interface FileBlocks {
  name: string;
  bytes: number;
  runs: Array<[Place, number]>;
}

export interface BlocksReply {
  blockBytes: number;
  files: FileBlocks[];
}

export interface ShardsReply {
  remote: string;
  simulatedLatencyMs: number;
  credit?: string;
  defaultShard?: string;
  shards: Array<{ name: string; documents?: number }>;
}

export interface StatsReply {
  memory: { usedBytes: number; maxBytes: number };
  disk: { usedBytes: number; maxBytes: number; drives: Array<{ isStoring: boolean; reason?: string }> };
  remote: { requests: number; bytes: number };
}

export interface WarmReply {
  bytes: number;
  missingBytes: number;
}

/** The request is worth repeating once the server answers, or has the right token. */
export class NotConnectedError extends Error {}
export class TokenError extends NotConnectedError {}

const WRONG_TOKEN = 'The token is wrong.';

/** Kept in memory only: a reload asks again. */
let token: string | undefined;
/** When one request gets no answer, the others stop waiting too. */
let connection = new AbortController();

export function useToken(typed: string): void {
  token = typed;
}

export const shardPath = (name: string): string => `shards/${encodeURIComponent(name)}`;

/** @param timeoutMs only for a request that never waits for the remote */
export async function call<Reply>(
  method: 'GET' | 'POST',
  path: string,
  { signal, timeoutMs }: { signal?: AbortSignal; timeoutMs?: number } = {},
): Promise<Reply> {
  const headers = authorization();
  const signals = [connection.signal, signal, timeoutMs ? AbortSignal.timeout(timeoutMs) : undefined];
  const used = connection;
  let response: Response;
  let body: Reply & { error?: { message?: string } };
  try {
    response = await fetch(path, { method, headers, signal: AbortSignal.any(signals.filter((it) => !!it)) });
    // What is not JSON is a proxy's page about the server.
    body = await response.json();
  } catch {
    signal?.throwIfAborted();
    used.abort();
    if (used === connection) connection = new AbortController();
    throw new NotConnectedError('The server does not answer.');
  }
  if (response.ok) return body;
  if (response.status === 401)
    throw new TokenError(token === undefined ? 'This server needs its access token.' : WRONG_TOKEN);
  throw new Error(body.error?.message ?? `The request failed with status ${response.status}.`);
}

function authorization(): HeadersInit {
  if (token === undefined) return {};
  // The server takes no other token, and a header could not carry all of them.
  if (/^[!-~]+$/.test(token)) return { authorization: `Bearer ${token}` };
  throw new TokenError(
    `${WRONG_TOKEN} A token has no spaces, curly quotes or other characters outside ASCII.`,
  );
}
