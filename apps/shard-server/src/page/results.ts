import { type SearchReply, type Snippet, TIERS } from './api.js';
import { byId, element, setEnabled, setText, userText } from './dom.js';
import { formatCount, formatMs, formatNumber } from './format.js';

const HISTORY_ROWS = 5;

/** Shows a line in place of any results. */
export function drawNoResults(line: string, kind: 'hint' | 'failure' = 'hint'): void {
  drawStatus(kind);
  setText(byId('summary'), line);
  byId('hints').replaceChildren();
  byId('hits').replaceChildren();
  byId('paging').hidden = true;
}

/** The hits that are there stay, dimmed, so that the buttons keep their place and the focus. */
export function drawSearching(): void {
  drawStatus('searching');
  setText(byId('summary'), 'Searching…');
  setEnabled(byId('previous'), false);
  setEnabled(byId('next'), false);
}

function drawStatus(status: 'hint' | 'failure' | 'searching' | 'results'): void {
  byId('summary').className = status;
  byId('hits').ariaBusy = String(status === 'searching');
}

/** On a small screen, Next is far below the first hit. */
export function scrollToResults(): void {
  if (byId('search').getBoundingClientRect().top < 0) byId('search').scrollIntoView();
}

export function drawResults(query: string, reply: SearchReply): void {
  const { total, offset, nextOffset, hits, tookMs, reads } = reply;
  const hints = total === 0 && reply.hints.length === 0 ? [suggestionFor(query)] : reply.hints;
  drawStatus('results');
  const range =
    total > hits.length ? `${[offset + 1, offset + hits.length].map(formatNumber).join('–')} of ` : '';
  const tiers = TIERS.filter((tier) => reads[tier] > 0);
  byId('summary').replaceChildren(
    `${range}${formatCount(total, 'hit')} in `,
    element('strong', '', formatMs(tookMs)),
    tiers.length > 0 ? `, read from ${new Intl.ListFormat('en-GB').format(tiers)}` : '',
  );
  byId('hints').replaceChildren(...hints.map((hint) => element('p', '', hint)));
  byId('hits').replaceChildren(
    ...hits.map(({ id, title, snippet }) =>
      element('li', '', userText('span', 'note', id), marked('h3', title), marked('p', snippet)),
    ),
  );
  byId('paging').hidden = offset === 0 && nextOffset === null;
  setEnabled(byId('previous'), offset > 0);
  setEnabled(byId('next'), nextOffset !== null);
}

function suggestionFor(query: string): string {
  if (!/[\p{L}\p{N}]/u.test(query)) return 'Punctuation and symbols are not searched. Type a word.';
  if (/\S\s+\S/.test(query))
    return 'Check the spelling, or try fewer words. All must match, unless OR is between them.';
  return 'Check the spelling, or try the start of the word with * after it.';
}

function marked(tag: string, runs: Snippet): HTMLElement {
  return userText(tag, '', ...runs.map(({ text, match }) => (match ? element('mark', '', text) : text)));
}

export function addToHistory(query: string, { tookMs, reads }: SearchReply): void {
  const shares = TIERS.filter((tier) => reads[tier] > 0).map((tier) => {
    const share = element('i', tier);
    share.style.flexGrow = String(reads[tier]);
    return share;
  });
  const counts = TIERS.map((tier) => formatNumber(reads[tier]));
  const cells = [formatMs(tookMs), element('div', 'shares', ...shares), ...counts];
  const history = byId('history');
  history.prepend(
    element('tr', '', userText('td', '', query), ...cells.map((cell) => element('td', '', cell))),
  );
  history.children[HISTORY_ROWS]?.remove();
}
