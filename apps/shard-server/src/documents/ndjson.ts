import { type BadLine, failureOf, ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type IndexedDocument, parseDocument } from './document.js';
import { detectEncoding, linesOf } from './lines.js';

const MAX_REPORTED_LINES = 20;

/**
 * The documents of a bulk request; of those with the same id, the last.
 * One bad line refuses them all, so that the sender can mend the file and send it again whole.
 */
export function parseNdjson(bytes: Uint8Array): IndexedDocument[] {
  const body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const encoding = detectEncoding(body);
  const documents = new Map<string, IndexedDocument>();
  const badLines: BadLine[] = [];
  for (const { number, text } of linesOf(body, encoding)) {
    if (text !== undefined && Buffer.byteLength(text) > LIMITS.lineBytes) {
      throw refusal('TOO_LARGE', [{ line: number, cause: `it is longer than ${LIMITS.lineBytes} bytes` }]);
    }
    try {
      if (text === undefined) throw new Error(`it is not valid ${encoding}; save the file as UTF-8`);
      const document = parseDocument(text);
      documents.set(document.id, document);
    } catch (error) {
      badLines.push({ line: number, cause: failureOf(error).message });
      if (badLines.length === MAX_REPORTED_LINES) break;
    }
  }
  if (badLines.length > 0) throw refusal('BAD_DOCUMENTS', badLines);
  return [...documents.values()];
}

function refusal(code: 'TOO_LARGE' | 'BAD_DOCUMENTS', lines: readonly BadLine[]): ServerError {
  return new ServerError(code, `Line ${lines[0]?.line}: ${lines[0]?.cause}. Nothing was added.`, lines);
}
