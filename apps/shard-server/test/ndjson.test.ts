import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseNdjson } from '../src/documents/ndjson.js';
import { ServerError } from '../src/errors.js';
import { LIMITS } from '../src/limits.js';

const LINES = [
  '{"id":"a","title":"Café 😀","text":"line\u2028separator"}',
  '{"id":7,"tags":["東京",{"year":1999}]}',
];
const TEXT = `${LINES.join('\n')}\n`;
const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();

function refusalOf(body) {
  try {
    parseNdjson(Buffer.from(body));
  } catch (error) {
    return error;
  }
  throw new Error('It was accepted');
}

describe('the same documents load', () => {
  test.each([
    ['from plain UTF-8', TEXT],
    ['with a BOM', `\ufeff${TEXT}`],
    ['from two files with BOMs, joined', LINES.map((line) => `\ufeff${line}\n`).join('')],
    ['with CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['with CR', TEXT.replaceAll('\n', '\r')],
    ['with blank lines', `\n \t\n${LINES.join('\n\n')}\n\n`],
    ['with no final newline', TEXT.trimEnd()],
    ['from UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
    ['from UTF-16BE', utf16be(`\ufeff${TEXT}`)],
    ['from UTF-16LE with no BOM', Buffer.from(`\r\n${TEXT}`, 'utf16le')],
    ['from UTF-16BE with no BOM', utf16be(TEXT)],
  ])('%s', (_, body) => {
    expect(parseNdjson(Buffer.from(body))).toEqual([
      { id: 'a', source: LINES[0], title: 'Café 😀', body: 'line\u2028separator' },
      { id: '7', source: LINES[1], title: '', body: '東京 · 1999' },
    ]);
  });
});

test('of two lines with one id, the later counts', () => {
  expect(parseNdjson(Buffer.from('{"id":1,"text":"old"}\n{"id":"1","text":"new"}'))).toMatchObject([
    { body: 'new' },
  ]);
});

const nested = (depth) => `{"id":"n","x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;

test.each([
  ['{"id":"b",', /not JSON/],
  ['{"id":"b"},', /no commas between/],
  ['[{"id":"b"}]', /is an array/],
  ['null', /not a JSON object/],
  ['{"title":"b"}', /no "id"/],
  ['{"id":null}', /must be a string/],
  ['{"id":12345678901234567890}', /below 2\^53/],
  ['{"id":".."}', /must not be empty/],
  ['{"id":"a\\u0000b"}', /control character/],
  [`{"id":"${'é'.repeat(257)}"}`, /longer than 512 bytes/],
  [nested(LIMITS.nesting + 1), /nested more than 32/],
  [nested(200_000), /nested more than 32/],
])('bad line %# is reported with its number and cause', (line, cause) => {
  const refusal = refusalOf(`${nested(LIMITS.nesting)}\r\n\r\n${line}\r\n`);
  expect(refusal.lines).toEqual([{ line: 3, cause: expect.stringMatching(cause) }]);
  expect(refusal.message).toMatch(/^Line 3: /);
});

test('bytes that are not text are refused, not guessed at', () => {
  expect(refusalOf(Buffer.from('{"id":1}\n{"id":"café"}', 'latin1')).message).toMatch(
    /Line 2: .*not valid UTF-8/,
  );
  expect(refusalOf(Buffer.from(TEXT, 'utf16le').subarray(0, -1)).message).toMatch(
    /Line 2: .*not valid UTF-16LE/,
  );
  expect(refusalOf(Buffer.from('fffe00007b000000', 'hex')).message).toMatch(/UTF-32/);
  expect(refusalOf(Buffer.from('1f8b0800', 'hex')).message).toMatch(/gzip/);
});

test('a long line and a flood of bad ones are cut short', () => {
  expect(refusalOf(`{"id":1,"text":"${'x'.repeat(LIMITS.lineBytes)}"}`).code).toBe('TOO_LARGE');
  expect(refusalOf('x\n'.repeat(1000)).lines).toHaveLength(20);
});

test('any bytes give documents or a refusal', () => {
  const property = fc.property(fc.uint8Array(), (bytes) => {
    try {
      expect(parseNdjson(bytes)).toEqual([]);
    } catch (error) {
      expect(error).toBeInstanceOf(ServerError);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});
