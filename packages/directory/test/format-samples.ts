import { decodeEditList, encodeEditList } from '../src/formats/edit-list.js';
import { decodeHints, encodeHints } from '../src/formats/hints.js';
import { decodeHoldList, encodeHoldList } from '../src/formats/hold-list.js';
import { decodeHotList, encodeHotList } from '../src/formats/hot-list.js';
import { decodeJournalRecord, encodeJournalRecord } from '../src/formats/journal-record.js';
import { decodeManifest, encodeManifest } from '../src/formats/manifest.js';
import { decodeOfflineNote, encodeOfflineNote } from '../src/formats/offline-note.js';
import { decodePointer, encodePointer } from '../src/formats/pointer.js';
import { decodeRecording, encodeRecording } from '../src/formats/recording.js';
import { decodeWorkingSet, encodeWorkingSet } from '../src/formats/working-set.js';

const writer = '0123456789abcdef';
const sha256 = 'ab'.repeat(32);
const digest = { length: 70_000, sha256, chunkBytes: 65_536, checksums: Buffer.from('12345678') };
const heading = { number: 7, timeMs: 1_700_000_000_000, data: { generation: 'é' } };
const workingSet = new Map([
  [sha256, { recorded: true, excerpts: [{ offset: 5, bytes: Buffer.from('head') }] }],
]);

/** With its files as plain objects in a `Map`, which `toEqual` can compare. */
export function plainManifest(bytes) {
  const manifest = decodeManifest(bytes);
  const files = [...manifest.files].map(([name, file]) => [name, { ...file, checksums: file.checksums }]);
  return { ...manifest, files: new Map(files) };
}

/** Each value is what `fixtures/<name>.v1` holds. */
export const samples = [
  {
    name: 'manifest',
    encode: encodeManifest,
    decode: plainManifest,
    value: {
      ...heading,
      lineage: [
        { writer, first: 3 },
        { writer: 'f'.repeat(16), first: 1 },
      ],
      files: new Map([['sub/_0.cfs', { batch: `3-${writer}`, ...digest }]]),
    },
  },
  { name: 'working-set', encode: encodeWorkingSet, decode: decodeWorkingSet, value: workingSet },
  {
    name: 'hints',
    encode: encodeHints,
    decode: decodeHints,
    value: new Map([
      [sha256, [{ kind: 1, offset: 2 ** 33, stride: 4096, target: sha256, rows: Buffer.from('row0row1') }]],
    ]),
  },
  {
    name: 'hot-list',
    encode: encodeHotList,
    decode: decodeHotList,
    value: new Map([[sha256, [{ offset: 2 ** 33, length: 16 }]]]),
  },
  {
    name: 'recording',
    encode: encodeRecording,
    decode: decodeRecording,
    value: {
      files: new Map([[sha256, { length: 2 ** 34, excerpts: [{ offset: 5, bytes: Buffer.from('head') }] }]]),
      ranges: [{ id: sha256, offset: 2 ** 33, length: 16 }],
    },
  },
  {
    name: 'hold-list',
    encode: encodeHoldList,
    decode: decodeHoldList,
    value: [`.tierdir/data/3-${writer}-${sha256}`],
  },
  {
    name: 'journal-record',
    encode: encodeJournalRecord,
    decode: decodeJournalRecord,
    value: {
      ...heading,
      writer,
      staged: true,
      base: `6-${writer}`,
      replaced: new Map([['a', null]]),
      files: new Map([['a', sha256]]),
      copies: [{ link: writer, ...digest }],
      recorded: true,
      workingSet,
    },
  },
  {
    name: 'pointer',
    encode: encodePointer,
    decode: decodePointer,
    value: { number: 7, lineage: [{ writer, first: 3 }], length: 4096 },
  },
  {
    name: 'edit-list',
    encode: encodeEditList,
    decode: decodeEditList,
    value: { base: `7-${writer}`, edits: new Map([['a', { was: sha256, now: null }]]) },
  },
  {
    name: 'offline-note',
    encode: encodeOfflineNote,
    decode: decodeOfflineNote,
    value: {
      commit: { version: '"etag"', bytes: Buffer.from('commit') },
      objects: [{ key: 'a', length: 1, version: 'v' }],
    },
  },
];

/** Each value is what `fixtures/<name>.v2` holds. The edit list's second edit was appended, and ended another. */
export const samplesOfVersion2 = [
  {
    name: 'offline-note',
    decode: decodeOfflineNote,
    value: { objects: [{ key: 'a', length: 1, version: 'v' }], isPartial: true },
  },
  {
    name: 'journal-record',
    decode: decodeJournalRecord,
    value: { ...samples.find(({ name }) => name === 'journal-record').value, recorded: false },
  },
  {
    name: 'edit-list',
    decode: decodeEditList,
    value: {
      base: `7-${writer}`,
      rejected: true,
      edits: new Map([
        ['a', { was: sha256, now: null, stamp: '1-2-3', isCopy: true }],
        ['b', { was: null, now: sha256, replaces: '4-5-6' }],
      ]),
    },
  },
];

/** What `fixtures/edit-list.v3` holds before its padding. The attempt was appended. */
export const editListOfVersion3 = {
  generation: 4,
  base: `7-${writer}`,
  edits: new Map([
    ['a', { was: sha256, now: null, stamp: '1-2-3', isCopy: true }],
    ['b', { was: sha256, now: null, vanished: true }],
  ]),
  attempts: [
    {
      number: 8,
      writer,
      staged: false,
      changes: new Map([['c', { before: null, after: sha256, stamp: '4-5-6' }]]),
    },
  ],
};
