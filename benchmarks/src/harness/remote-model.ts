/** The remote that every benchmark assumes: this long to a request's first byte, then this fast. */
export const LATENCY_MS = 30;
export const BYTES_PER_SECOND = 85e6;

export interface Traffic {
  readonly requests: number;
  readonly bytes: number;
}

/** The time that the requests would take one after another. */
export function costSeconds({ requests, bytes }: Traffic): number {
  return (requests * LATENCY_MS) / 1000 + bytes / BYTES_PER_SECOND;
}
