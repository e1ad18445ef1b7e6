import dns, { type LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';

/** S3's own records live about this long. */
const KEEP_MS = 5000;

interface Entry {
  readonly addresses: Promise<LookupAddress[]>;
  expiresMs: number;
  uses: number;
}

/**
 * Looks a name up once for all the connections that need it. A look-up takes a thread of Node's small pool and
 * cannot be cancelled, so slow ones would queue behind each other and delay the disk too. A retry joins the
 * look-up in progress, so even one that outlasts a request's deadline leads to a connection.
 */
export function sharedLookup(): LookupFunction {
  const entries = new Map<string, Entry>();

  function start(hostname: string, hints: number | undefined): Entry {
    const addresses = new Promise<LookupAddress[]>((resolve, reject) => {
      dns.lookup(hostname, { all: true, hints }, (error, found) => {
        entry.expiresMs = error ? 0 : performance.now() + KEEP_MS;
        if (error) reject(error);
        else resolve(found);
      });
    });
    const entry = { addresses, expiresMs: Infinity, uses: 0 };
    entries.set(hostname, entry);
    return entry;
  }

  return (hostname, { all, hints }, callback) => {
    const known = entries.get(hostname);
    const entry = known && known.expiresMs > performance.now() ? known : start(hostname, hints);
    entry.addresses.then(
      (found) => {
        const addresses = rotated(found, entry.uses++);
        if (all) callback(null, addresses);
        else callback(null, addresses[0]?.address ?? '', addresses[0]?.family);
      },
      (error) => callback(error, []),
    );
  };
}

/** Spreads connections over a name's servers, within the family that the system prefers. */
function rotated(addresses: readonly LookupAddress[], turns: number): LookupAddress[] {
  const preferred = addresses.filter(({ family }) => family === addresses[0]?.family);
  const at = turns % preferred.length;
  return [...new Set([...preferred.slice(at), ...preferred, ...addresses])];
}
