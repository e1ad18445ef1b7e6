import { compareKeys, type FileEntry, type FileTree, keyOf } from '@tierdir/directory';
import type { FileInfo } from '../catalog.js';
import { RequestError } from '../replies.js';
import { elements, parent, uriEncodePath } from './encoding.js';

/** What a listing needs of its bucket. */
export interface ListedBucket {
  readonly name: string;
  readonly list: FileTree['list'];
  describe(file: FileEntry): Pick<FileInfo, 'length' | 'etag' | 'modifiedMs'>;
}

const MAX_KEYS = 1000;
/** Starts a continuation token. The rest is the last entry that was listed, so any node can carry on from it. */
const TOKEN_VERSION = '1';

export const OWNER = parent('Owner', elements({ ID: 'tierdir', DisplayName: 'tierdir' }));

/**
 * The content of the `ListBucketResult` for ListObjectsV2, or for ListObjects if there is no `list-type`.
 * @throws RequestError
 */
export async function listObjects(bucket: ListedBucket, query: URLSearchParams): Promise<string> {
  const get = (name: string): string | undefined => query.get(name) ?? undefined;
  const isV2 = choice(query, 'list-type', '2');
  const isEncoded = choice(query, 'encoding-type', 'url');
  const encode = (text: string | undefined): string | undefined =>
    isEncoded && text ? uriEncodePath(text) : text;
  const prefix = get('prefix') ?? '';
  const delimiter = get('delimiter') ?? '';
  const start = get(isV2 ? 'start-after' : 'marker');
  const token = isV2 ? get('continuation-token') : undefined;
  const after = token ? readToken(token) : (start ?? '');
  const maxKeys = readMaxKeys(get('max-keys'));

  // One more than the page shows whether another follows. Under another delimiter, any number of files make one entry.
  const limit = delimiter === '' || delimiter === '/' ? maxKeys + 1 : Infinity;
  const listed = await bucket.list(prefix, { deep: delimiter !== '/', after, limit });
  const byKey = new Map(listed.map((entry) => [keyOf(entry), entry]));
  const { keys, commonPrefixes, next } = pageOf([...byKey.keys()], { prefix, delimiter, after, maxKeys });
  const owner = !isV2 || get('fetch-owner') === 'true' ? OWNER : '';
  const entries: string[] = [];
  for (const key of keys) {
    const file = bucket.describe(byKey.get(key) as FileEntry);
    const fields = elements({
      Key: encode(key),
      LastModified: new Date(file.modifiedMs).toISOString(),
      ETag: file.etag,
      Size: file.length,
      StorageClass: 'STANDARD',
    });
    entries.push(parent('Contents', fields + owner));
  }
  for (const common of commonPrefixes)
    entries.push(parent('CommonPrefixes', elements({ Prefix: encode(common) })));

  const position = isV2
    ? {
        StartAfter: encode(start),
        ContinuationToken: token,
        NextContinuationToken: next && tokenOf(next),
        KeyCount: entries.length,
      }
    : { Marker: encode(start ?? ''), NextMarker: encode(next) };
  const head = elements({
    Name: bucket.name,
    Prefix: encode(prefix),
    ...position,
    MaxKeys: maxKeys,
    Delimiter: encode(delimiter || undefined),
    EncodingType: isEncoded ? 'url' : undefined,
    IsTruncated: next !== undefined,
  });
  return head + entries.join('');
}

/** Whether a parameter that has only one valid value is given. */
function choice(query: URLSearchParams, name: string, valid: string): boolean {
  const value = query.get(name);
  if (value && value !== valid) throw invalidArgument(`${name} can only be ${valid}`);
  return value === valid;
}

function readMaxKeys(text: string | undefined): number {
  if (!text) return MAX_KEYS;
  if (!/^\d+$/.test(text)) throw invalidArgument('max-keys must be a whole number of 0 or more');
  return Math.min(Number(text), MAX_KEYS);
}

function tokenOf(after: string): string {
  return TOKEN_VERSION + Buffer.from(after).toString('base64url');
}

function readToken(token: string): string {
  const after = Buffer.from(token.slice(TOKEN_VERSION.length), 'base64url').toString();
  if (tokenOf(after) !== token)
    throw invalidArgument('The continuation token is not one that a listing gave');
  return after;
}

function invalidArgument(message: string): RequestError {
  return new RequestError(400, 'InvalidArgument', message);
}

interface PageRequest {
  readonly prefix: string;
  /** Empty for none. */
  readonly delimiter: string;
  /** Only keys and common prefixes that sort after it are listed. */
  readonly after: string;
  readonly maxKeys: number;
}

interface Page {
  readonly keys: readonly string[];
  readonly commonPrefixes: readonly string[];
  /** The `after` of the next page, if there is one. */
  readonly next: string | undefined;
}

/** One page of an S3 listing of `names`. */
export function pageOf(names: readonly string[], { prefix, delimiter, after, maxKeys }: PageRequest): Page {
  const matching = names.filter((name) => name.startsWith(prefix));
  const keys: string[] = [];
  const commonPrefixes: string[] = [];
  let last = after;
  for (const name of maxKeys === 0 ? [] : matching.sort(compareKeys)) {
    const at = delimiter === '' ? -1 : name.indexOf(delimiter, prefix.length);
    const entry = at < 0 ? name : name.slice(0, at + delimiter.length);
    if (compareKeys(entry, last) <= 0) continue;
    if (keys.length + commonPrefixes.length === maxKeys) return { keys, commonPrefixes, next: last };
    (at < 0 ? keys : commonPrefixes).push(entry);
    last = entry;
  }
  return { keys, commonPrefixes, next: undefined };
}
