import type { ServerResponse } from 'node:http';
import { FileNotFoundError } from '@tierdir/base';
import { type FileTree, keyOf } from '@tierdir/directory';
import { sendText } from './replies.js';

/** Lists what is under `folder`, which is empty or ends in a slash: all of it in JSON, one level in HTML. */
export async function sendListing(
  tree: FileTree,
  folder: string,
  format: 'json' | 'html',
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const entries = await tree.list(folder, { deep: format === 'json', signal });
  if (folder !== '' && entries.length === 0) throw new FileNotFoundError('No such folder', { file: folder });
  if (format === 'html') return sendText(response, 'text/html', renderPage(folder, entries.map(keyOf)));
  const files = entries.flatMap((it) => (it.kind === 'file' ? { name: it.path, length: it.length } : []));
  sendText(response, 'application/json', `${JSON.stringify({ files })}\n`);
}

function renderPage(folder: string, keys: readonly string[]): string {
  const title = escapeHtml(`/files/${folder}`);
  const items = keys.map((key) => {
    const child = key.slice(folder.length);
    // The round trip mends a lone surrogate, on which encodeURIComponent throws.
    const href = encodeURIComponent(Buffer.from(child).toString()).replace(/%2F$/, '/');
    return `<li><a href="${href}">${escapeHtml(child)}</a></li>\n`;
  });
  return `<!doctype html>\n<html lang="en">\n<title>${title}</title>\n<h1>${title}</h1>\n<ul>\n${items.join('')}</ul>\n`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
