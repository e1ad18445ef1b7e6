import { call, NotConnectedError, type SearchReply, shardPath } from './api.js';
import { addToHistory, drawNoResults, drawResults, drawSearching } from './results.js';
import { lastPageOf, MAX_HITS, PAGE_HITS, type View, writeView } from './view.js';

/** The search that was asked for last. */
let latest: { readonly view: View; readonly controller: AbortController; isOwed: boolean } | undefined;

/** Whether the last search did not reach the server, and should run when that is back. */
export const isSearchOwed = (): boolean => latest?.isOwed ?? false;

/** Stops any search, and shows a hint in place of its results. */
export function showHint(hint: string): void {
  latest?.controller.abort();
  latest = undefined;
  drawNoResults(hint);
}

export async function search(view: View): Promise<void> {
  const { shard, query, page } = view;
  if (latest?.view.shard !== shard || latest.view.query !== query) drawNoResults('');
  latest?.controller.abort();
  const current = { view, controller: new AbortController(), isOwed: false };
  const { signal } = current.controller;
  latest = current;
  drawSearching();

  const offset = (page - 1) * PAGE_HITS;
  const limit = Math.min(PAGE_HITS, MAX_HITS - offset);
  const parameters = new URLSearchParams({ q: query, offset: String(offset), limit: String(limit) });
  try {
    const reply = await call<SearchReply>('GET', `${shardPath(shard)}/search?${parameters}`, { signal });
    const lastPage = { ...view, page: lastPageOf(reply.total) };
    // An old link, or documents were deleted.
    if (page > lastPage.page) {
      writeView(lastPage, 'replace');
      return await search(lastPage);
    }
    addToHistory(query, reply);
    drawResults(query, reply);
  } catch (error) {
    if (signal.aborted) return;
    current.isOwed = error instanceof NotConnectedError;
    if (current.isOwed) drawNoResults('The search will run as soon as the page is connected.');
    else drawNoResults((error as Error).message, 'failure');
  }
}
