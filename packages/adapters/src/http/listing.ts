import type { ServerResponse } from 'node:http';
import { FileNotFoundError } from '@tierdir/base';
import type { Directory } from '@tierdir/directory';
import { sendText } from './replies.js';

/** Lists what is under `folder`, which is empty or ends in a slash: all of it in JSON, one level in HTML. */
export async function sendListing(
  directory: Directory,
  folder: string,
  format: 'json' | 'html',
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const names = (await directory.listAll({ signal })).filter((name) => name.startsWith(folder));
  if (folder !== '' && names.length === 0) throw new FileNotFoundError('No such folder', { file: folder });
  if (format === 'html') return sendText(response, 'text/html', renderPage(folder, names));

  const files: Array<{ name: string; length: number }> = [];
  for (const name of names) {
    try {
      files.push({ name, length: await directory.fileLength(name, { signal }) });
    } catch (error) {
      // It was deleted after it was listed.
      if (!(error instanceof FileNotFoundError)) throw error;
    }
  }
  sendText(response, 'application/json', `${JSON.stringify({ files })}\n`);
}

function renderPage(folder: string, names: readonly string[]): string {
  const children = new Set(names.map((name) => name.slice(folder.length).replace(/\/.*/s, '/')));
  const title = escapeHtml(`/files/${folder}`);
  const items = [...children].map((child) => {
    // The round trip mends a lone surrogate, on which encodeURIComponent throws.
    const href = encodeURIComponent(Buffer.from(child).toString()).replace(/%2F$/, '/');
    return `<li><a href="${href}">${escapeHtml(child)}</a></li>\n`;
  });
  return `<!doctype html>\n<html lang="en">\n<title>${title}</title>\n<h1>${title}</h1>\n<ul>\n${items.join('')}</ul>\n`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
