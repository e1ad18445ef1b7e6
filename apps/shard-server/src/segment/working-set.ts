import { loadSqlite } from 'tierdir/sqlite';

export type ByteRange = readonly [position: number, length: number];

/** Opens the index and goes down each of its b-trees once. */
const PROBES = [
  "SELECT doc FROM occurrences WHERE term = 'm' LIMIT 1",
  "SELECT word FROM stems WHERE stem = 'm'",
  "SELECT number FROM fields WHERE name = 'title'",
  'SELECT chunk FROM lengths WHERE chunk = 0',
  'SELECT ordinal FROM names WHERE hash = 0',
  'SELECT id FROM documents WHERE ordinal = 0',
  "SELECT ordinal FROM documents WHERE id = ''",
];

/**
 * The pages that SQLite reads before it can answer anything: the schema, FTS5's own records and the tops
 * of the b-trees. Each depends on the one before, so on a cold node each would be a round trip.
 */
export async function findWorkingSet(segment: Uint8Array): Promise<ByteRange[]> {
  const lengths = new Map<number, number>();
  using database = (await loadSqlite()).open({
    length: segment.length,
    readInto(target, position) {
      lengths.set(position, Math.max(target.length, lengths.get(position) ?? 0));
      target.set(segment.subarray(position, position + target.length));
    },
  });
  for (const probe of PROBES) database.values(probe);
  return [...lengths];
}
