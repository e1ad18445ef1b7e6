import { z } from 'zod';
import { batchField, type CommittedFile, checksumBytesOf, digestFields } from './manifest.js';
import type { PlainObject } from './offline-note.js';
import { nameField, RecordFormat, wholeNumber } from './record.js';

/** All that is needed to read one version of a file, without its manifest. A mount hands these over in a takeover. */
export interface FileIdentity {
  /** The shard's folder in its tree. */
  readonly shard: string;
  readonly name: string;
  readonly modifiedMs: number;
  readonly stored: CommittedFile | PlainObject;
}

const format = new RecordFormat(
  'TDIRFILE',
  'file identity',
  z.object({
    shard: z.union([z.literal(''), nameField]),
    name: nameField,
    modifiedMs: z.number(),
    stored: z.union([
      z.object({ batch: batchField, ...digestFields }),
      z.object({ key: nameField, length: wholeNumber, version: z.string() }),
    ]),
  }),
);

/** A record in base64. The blob holds a committed file's checksums. */
export function encodeFileIdentity({ stored, ...place }: FileIdentity): string {
  if ('key' in stored) return format.encode({ ...place, stored }).toString('base64');
  const { batch, length, sha256, chunkBytes, checksums } = stored;
  return format
    .encode({ ...place, stored: { batch, length, sha256, chunkBytes } }, [checksums])
    .toString('base64');
}

export function decodeFileIdentity(text: string): FileIdentity {
  const { fields, blob } = format.decode(Buffer.from(text, 'base64'));
  const { stored } = fields;
  if ('key' in stored) return { ...fields, stored };
  return { ...fields, stored: { ...stored, checksums: Buffer.from(blob.take(checksumBytesOf(stored))) } };
}
