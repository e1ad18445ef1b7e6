// The files that SQLite keeps beside a database, as https://www.sqlite.org/fileformat2.html describes them. Integers
// are big-endian. SQLite applies whatever log it finds under the right name, so a database and its logs are one thing.

import { type Abortable, crc32, KiB, MiB } from '@tierdir/base';
import { type Content, type FileSet, readPart } from '../content.js';

const LOG_ENDINGS = ['-wal', '-shm', '-journal'];
const DATABASE_MAGIC = Buffer.from('SQLite format 3\0');
const JOURNAL_MAGIC = Buffer.from('d9d505f920a163d7', 'hex');
const MIN_PAGE_BYTES = 512;
const MAX_PAGE_BYTES = 64 * KiB;
/** magic (4) | version (4) | page size (4) | checkpoint count (4) | salt (8) | checksum (8) */
const WAL_HEADER_BYTES = 32;
/** The last bit tells the checksums' byte order. */
const WAL_MAGIC = 0x377f0682;
/** page number (4) | pages in the database if the frame ends a transaction, or 0 (4) | salt (8) | checksum (8) */
const FRAME_HEADER_BYTES = 24;

/** The names that the logs of a database of this name would have. */
export function logNamesOf(database: string): string[] {
  return LOG_ENDINGS.map((ending) => database + ending);
}

/** By the name alone: the database that a log of this name would belong to. */
export function databaseOfLog(name: string): string | undefined {
  const ending = LOG_ENDINGS.find((it) => name.endsWith(it));
  const database = ending && name.slice(0, -ending.length);
  return database && !database.endsWith('/') ? database : undefined;
}

/** Reads 16 bytes, if the length can be that of a database. */
export async function isSqliteDatabase(content: Content | undefined, options: Abortable): Promise<boolean> {
  return (
    content !== undefined &&
    content.length % MIN_PAGE_BYTES === 0 &&
    startsWith(content, DATABASE_MAGIC, options)
  );
}

/** Why the database `name` is not whole without the log `logName`, which readers of a shard do not apply. */
export async function logFault(
  files: FileSet,
  name: string,
  logName: string,
  options: Abortable,
): Promise<string | undefined> {
  const [database, log] = [files.get(name), files.get(logName)];
  if (!database || !log || logName.endsWith('-shm') || !(await isSqliteDatabase(database, options))) {
    return undefined;
  }
  if (logName.endsWith('-wal')) {
    if (!(await holdsChanges(log, database, options))) return undefined;
    return `${logName} holds rows that are not in the SQLite database ${name}, and readers of the shard will not see them. Run "PRAGMA wal_checkpoint(TRUNCATE)" first`;
  }
  if (!(await startsWith(log, JOURNAL_MAGIC, options))) return undefined;
  return `${logName} shows an unfinished transaction, so the SQLite database ${name} may be half written. Let SQLite end it first`;
}

/** A checkpoint leaves its frames in the log, so the log's pages are compared with the database's. */
async function holdsChanges(wal: Content, database: Content, options: Abortable): Promise<boolean> {
  if (wal.length < WAL_HEADER_BYTES) return false;
  const header = await readPart(wal, 0, WAL_HEADER_BYTES, options);
  const pageBytes = header.readUInt32BE(8);
  const isKnown = (header.readUInt32BE(0) & ~1) === WAL_MAGIC;
  // A log that cannot be read may hold anything.
  if (!isKnown || pageBytes < MIN_PAGE_BYTES || pageBytes > MAX_PAGE_BYTES) return true;

  const committed = new Map<number, number>();
  const pending = new Map<number, number>();
  let pages = 0;
  for await (const frame of framesOf(wal, FRAME_HEADER_BYTES + pageBytes, options)) {
    // A frame with another salt is left from before the log was restarted.
    if (!frame.subarray(8, 16).equals(header.subarray(16, 24)) || frame.readUInt32BE(0) === 0) break;
    pending.set(frame.readUInt32BE(0), crc32(frame.subarray(FRAME_HEADER_BYTES)));
    if (frame.readUInt32BE(4) === 0) continue;
    pages = frame.readUInt32BE(4);
    for (const [page, checksum] of pending) committed.set(page, checksum);
    pending.clear();
  }
  // A checkpoint copies the pages in order, so the last one is the likeliest to differ.
  for (const [page, checksum] of [...committed].sort(([a], [b]) => b - a)) {
    if (page > pages) continue;
    if (crc32(await readPart(database, (page - 1) * pageBytes, pageBytes, options)) !== checksum) return true;
  }
  return false;
}

async function* framesOf(wal: Content, frameBytes: number, options: Abortable): AsyncGenerator<Buffer> {
  const step = Math.floor(MiB / frameBytes) * frameBytes;
  for (let offset = WAL_HEADER_BYTES; offset < wal.length; offset += step) {
    const frames = await readPart(wal, offset, step, options);
    for (let at = 0; at + frameBytes <= frames.length; at += frameBytes)
      yield frames.subarray(at, at + frameBytes);
  }
}

async function startsWith(content: Content, magic: Buffer, options: Abortable): Promise<boolean> {
  return magic.equals(await readPart(content, 0, magic.length, options));
}
