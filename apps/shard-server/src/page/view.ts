// What the page shows is in its address, so that a reload, Back and a shared link all work.

export const PAGE_HITS = 6;
/** The server ranks no further. */
export const MAX_HITS = 10_000;

export interface View {
  /** Empty until the address or the server has named one. */
  readonly shard: string;
  readonly query: string;
  /** From 1. */
  readonly page: number;
}

export const lastPageOf = (hits: number): number =>
  Math.max(1, Math.ceil(Math.min(hits, MAX_HITS) / PAGE_HITS));

export function readView(): View {
  const parameters = new URLSearchParams(location.search);
  const page = Math.max(1, Math.trunc(Number(parameters.get('page'))) || 1);
  return {
    shard: parameters.get('shard') ?? '',
    // The box would drop a line break, and join the words around it.
    query: (parameters.get('q') ?? '').replace(/[\r\n]+/g, ' ').trim(),
    page: Math.min(page, lastPageOf(MAX_HITS)),
  };
}

/** @param how `push` makes a step for Back, unless the view is the same */
export function writeView({ shard, query, page }: View, how: 'push' | 'replace'): void {
  const parameters = new URLSearchParams({ shard });
  if (query) parameters.set('q', query);
  if (page > 1) parameters.set('page', String(page));
  const address = `?${parameters}`;
  if (how === 'push' && address !== location.search) history.pushState(null, '', address);
  else history.replaceState(null, '', address);
}
