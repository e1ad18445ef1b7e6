import { readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { removeFile } from '@tierdir/base';
import { z } from 'zod';
import type { Amount } from '../../disk/drive/space-tracker.js';
import { Layout } from '../../disk/format/layout.js';
import { MAX_BLOCK_BYTES } from '../../files/block.js';
import { MAX_PROCESSES } from '../../options/schema.js';
import type { CacheSettings } from '../../options/settings.js';

/*
 * A folder remembers the limits that it was filled under, for commands and for the next run. They are the name of an
 * empty file, which takes nothing of the budget, can be replaced on a full drive, and is never half written.
 */
const PREFIX = 'limits-v1,';

const amount = z
  .string()
  .regex(/^(\d+|Infinity)$/)
  .transform(Number);
const share = z.coerce.number().gt(0).max(1);
const schema = z.object({
  processes: z.coerce.number().int().min(1).max(MAX_PROCESSES),
  blockBytes: z.coerce.number().int().min(16).max(MAX_BLOCK_BYTES),
  maxBytes: amount,
  maxEntries: amount,
  maxUse: share,
  highWatermark: share,
  lowWatermark: share,
  neverEvict: z.stringbool(),
});

/** `maxBytes` and `maxEntries` are those of the one folder. */
export type NodeLimits = Readonly<z.output<typeof schema>>;

export const isLimitsFile = (name: string): boolean => name.startsWith(PREFIX);

export function limitsOf({ processes, blockBytes, disk }: CacheSettings, budget: Amount): NodeLimits {
  const { maxUse, highWatermark, lowWatermark, neverEvict } = disk;
  const [maxBytes, maxEntries] = [budget.bytes, budget.entries];
  return { processes, blockBytes, maxBytes, maxEntries, maxUse, highWatermark, lowWatermark, neverEvict };
}

/** `undefined` if the folder has none that can be read, as when an earlier release filled it. */
export async function readLimits(folder: string): Promise<NodeLimits | undefined> {
  const names = await readdir(new Layout(folder).blocksFolder).catch(() => []);
  const fields = names.find(isLimitsFile)?.slice(PREFIX.length).split(',');
  return fields && schema.safeParse(Object.fromEntries(fields.map((field) => field.split('=')))).data;
}

/** For whoever has the folder's lock. */
export async function writeLimits(folder: string, limits: NodeLimits): Promise<void> {
  const { blocksFolder } = new Layout(folder);
  const fields = Object.entries(limits).map((field) => field.join('='));
  const path = join(blocksFolder, PREFIX + fields.join(','));
  const [old, ...others] = (await readdir(blocksFolder)).filter(isLimitsFile);
  for (const name of others) await removeFile(join(blocksFolder, name));
  if (old === undefined) await writeFile(path, '', { mode: 0o600 });
  else await rename(join(blocksFolder, old), path);
}
