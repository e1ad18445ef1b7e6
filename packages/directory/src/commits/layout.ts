import { OWN_FOLDER } from '../names.js';

// The keys of a shard's own objects. docs/formats.md has the table.

export const LAYOUT = `${OWN_FOLDER}/`;
export const COMMITS = `${LAYOUT}commits/`;
export const DATA = `${LAYOUT}data/`;
export const HOLDS = `${LAYOUT}holds/`;
export const HOT_LIST = `${LAYOUT}hot`;
/** Among the commits and sorted before them, so that the listing with which a shard opens shows it. */
export const RECORDING = `${COMMITS}0.recording`;
export const POINTER = `${LAYOUT}newest`;
export const PROBE = `${LAYOUT}probe`;
export const RACES = `${LAYOUT}races/`;

/** Numbers are stored counting down from this, so that the newest commit is listed first. */
const MAX_COMMIT_NUMBER = 999_999_999_999_999;

const COMMIT_NAME = /^(\d{15})\.manifest$/;
const RANDOM_NAME = /^[0-9a-f]{16}$/;
const DATA_NAME = /^((\d{1,16})-[0-9a-f]{16})(?:-[0-9a-f]{64}|\.verdict)$/;

export function commitKey(number: number): string {
  return `${COMMITS}${String(MAX_COMMIT_NUMBER - number).padStart(15, '0')}.manifest`;
}

/** `undefined` for a key that is not ours. */
export function commitNumberOf(key: string): number | undefined {
  const [, digits] = (key.startsWith(COMMITS) && COMMIT_NAME.exec(key.slice(COMMITS.length))) || [];
  return digits === undefined ? undefined : MAX_COMMIT_NUMBER - Number(digits);
}

export function dataKey({ batch, sha256 }: { readonly batch: string; readonly sha256: string }): string {
  return `${DATA}${batch}-${sha256}`;
}

/** The SHA-256 of the file that a data object holds. */
export function sha256Of(dataKey: string): string {
  return dataKey.slice(dataKey.lastIndexOf('-') + 1);
}

export function verdictKey(batch: string): string {
  return `${DATA}${batch}.verdict`;
}

/** The batch of a data object or a verdict, and the commit that it was uploaded for. */
export function batchOf(key: string): { readonly batch: string; readonly number: number } | undefined {
  const [, batch, number] = (key.startsWith(DATA) && DATA_NAME.exec(key.slice(DATA.length))) || [];
  return batch === undefined ? undefined : { batch, number: Number(number) };
}

export function isVerdict(key: string): boolean {
  return key.endsWith('.verdict');
}

export function raceKey(id: string): string {
  return RACES + id;
}

/** Whether tierdir could have written the key. Nothing else is ever deleted. */
export function isOwnKey(key: string): boolean {
  const isRandom = [HOLDS, RACES].some(
    (folder) => key.startsWith(folder) && RANDOM_NAME.test(key.slice(folder.length)),
  );
  return (
    isRandom ||
    [HOT_LIST, RECORDING, POINTER, PROBE].includes(key) ||
    (batchOf(key) ?? commitNumberOf(key)) !== undefined
  );
}
