/*
 * The settings with which a command opens a stopped node's folders. Its own may be defaults or out of date, and
 * opening a folder under a lower limit evicts. So:
 *
 *   - What the user did not set is taken from the limits that the folder remembers.
 *   - A warm-up with the node's block size, and no lower limit, behaves as the node would.
 *   - Any other command evicts nothing. It stores only in room that the node would not have to clear.
 */
import type { Amount } from '../../disk/drive/space-tracker.js';
import { NodeDisk } from '../../disk/node-disk.js';
import { planBudgets } from '../../disk/plan-drives.js';
import type { FileCacheOptions } from '../../options/cache-options.js';
import { resolveOptions } from '../../options/resolve.js';
import type { CacheSettings } from '../../options/settings.js';
import { limitsOf, type NodeLimits, readLimits } from '../shares/node-limits.js';
import { shareFolder, shareSettings } from '../shares/share-folders.js';
import { type Contents, measureContents } from './folder-contents.js';

export interface GuestOptions {
  /** As the user gave them, without defaults. */
  readonly options: FileCacheOptions;
  /** `disk.maxBytes`, where neither the user nor the folder says. */
  readonly defaultBytes?: number | undefined;
}

export interface GuestSettings {
  readonly settings: CacheSettings;
  /** Set if the command may evict: what each folder is to remember from now on. */
  readonly limits?: readonly NodeLimits[];
}

/** Every limit is lifted, and nothing is stored. */
export function asItIs(settings: CacheSettings): CacheSettings {
  return {
    ...settings,
    processes: 1,
    dirs: settings.dirs.map(({ path }) => ({ path, maxBytes: undefined })),
    disk: {
      ...settings.disk,
      ...{ maxBytes: Infinity, maxEntries: Infinity, ttlMs: Infinity },
      ...{ maxUse: 1, highWatermark: 1, lowWatermark: 1, neverEvict: false },
    },
    admission: { ...settings.admission, excludes: () => true },
  };
}

/** How many shares the folders are divided into. Only a node may change that, since it takes evictions. */
export async function processesOf({ dirs, processes }: CacheSettings): Promise<number> {
  const known = (await Promise.all(dirs.map(({ path }) => readLimits(path)))).find((it) => it);
  const held = await Promise.all(dirs.map(({ path }) => measureContents(path)));
  return known?.processes ?? (held.every(({ mostEntries }) => mostEntries === 0) ? processes : 1);
}

export async function guestSettings(
  { options, defaultBytes = Infinity }: GuestOptions,
  share: number,
  purpose: 'read' | 'warm',
): Promise<GuestSettings> {
  const whole = resolveOptions({ ...options, disk: { maxBytes: defaultBytes, ...options.disk } });
  const processes = await processesOf(whole);
  const known = await Promise.all(
    // A share that has never been used is like the first.
    whole.dirs.map(async ({ path }) => (await readLimits(shareFolder(path, share))) ?? readLimits(path)),
  );
  const own = withRemembered(shareSettings({ ...whole, processes }, share), options, known);
  const budgets = await planBudgets(own);
  const hasBudget = (at: number): boolean =>
    options.disk?.maxBytes !== undefined || whole.dirs[at]?.maxBytes !== undefined;
  const folders = await Promise.all(
    own.dirs.map(async ({ path }, at): Promise<Folder> => {
      const [node, { bytes, entries }] = [known[at], budgets[at] as Amount];
      const budget = {
        bytes: node && !hasBudget(at) ? node.maxBytes : bytes,
        entries: node && options.disk?.maxEntries === undefined ? node.maxEntries : entries,
      };
      return {
        path,
        node,
        hasBudget: hasBudget(at),
        own: limitsOf(own, budget),
        held: await measureContents(path, { thoroughly: purpose === 'warm' }),
      };
    }),
  );
  const mayEvict = purpose === 'warm' && (await Promise.all(folders.map(actsAsNode))).every(Boolean);
  if (!mayEvict) return { settings: await inFreeRoom(own, folders) };
  const dirs = folders.map(({ path, own }) => ({ path, maxBytes: own.maxBytes, maxEntries: own.maxEntries }));
  return { settings: withFolders(own, dirs), limits: folders.map((folder) => folder.own) };
}

interface Folder {
  readonly path: string;
  readonly node: NodeLimits | undefined;
  readonly own: NodeLimits;
  /** Whether the user gave it one. */
  readonly hasBudget: boolean;
  readonly held: Contents;
}

function withRemembered(
  settings: CacheSettings,
  { blockBytes, disk: given = {} }: FileCacheOptions,
  known: ReadonlyArray<NodeLimits | undefined>,
): CacheSettings {
  const node = known.find((it) => it);
  const disk = { ...settings.disk, ttlMs: Infinity };
  if (node) {
    if (given.maxUse === undefined) disk.maxUse = node.maxUse;
    disk.highWatermark = node.highWatermark;
    disk.lowWatermark = node.lowWatermark;
    disk.neverEvict ||= node.neverEvict;
  }
  const block = node && blockBytes === undefined ? node.blockBytes : settings.blockBytes;
  return {
    ...settings,
    blockBytes: block,
    disk: { ...disk, writeQueueBytes: Math.max(block, disk.writeQueueBytes) },
    fetch: { ...settings.fetch, maxBytesInFlight: Math.max(block, settings.fetch.maxBytesInFlight) },
  };
}

/** In a folder that remembers nothing, a budget from the user passes for the node's if what is there fits in it. */
async function actsAsNode({ path, node, own, hasBudget, held }: Folder): Promise<boolean> {
  if (!node)
    return (
      held.mostEntries === 0 || (hasBudget && (await fitsIn(own, path, held.leastBytes, held.mostEntries)))
    );
  const limits = ['maxBytes', 'maxEntries', 'maxUse'] as const;
  return own.blockBytes === node.blockBytes && limits.every((limit) => own[limit] >= node[limit]);
}

async function inFreeRoom(settings: CacheSettings, folders: readonly Folder[]): Promise<CacheSettings> {
  const rooms = folders.map(({ path, node, own, held }) => ({ path, held, ...clearOfEviction(own, node) }));
  const fits = await Promise.all(
    rooms.map((room) => fitsIn(room, room.path, room.held.mostBytes, room.held.mostEntries)),
  );
  if (!fits.every(Boolean)) return asItIs(settings);
  const maxUse = Math.min(1, ...rooms.map((room) => room.maxUse));
  const disk = { ...settings.disk, maxUse, highWatermark: 1, lowWatermark: 1, neverEvict: true };
  return withFolders({ ...settings, disk }, rooms);
}

type Room = Pick<NodeLimits, 'maxBytes' | 'maxEntries' | 'maxUse'>;

/** How full a folder can be without eviction starting under either set of limits. */
function clearOfEviction(own: NodeLimits, node = own): Room {
  const lower = (limit: keyof Room): number => node.lowWatermark * Math.min(own[limit], node[limit]);
  return {
    maxBytes: Math.floor(lower('maxBytes')),
    maxEntries: Math.floor(lower('maxEntries')),
    maxUse: lower('maxUse'),
  };
}

async function fitsIn(room: Room, path: string, bytes: number, entries: number): Promise<boolean> {
  const space = await new NodeDisk().space(path).catch(() => undefined);
  const isCrowded = space !== undefined && space.freeBytes < (1 - room.maxUse) * space.totalBytes;
  return entries === 0 || (!isCrowded && bytes <= room.maxBytes && entries <= room.maxEntries);
}

function withFolders(
  settings: CacheSettings,
  folders: ReadonlyArray<{ path: string } & Omit<Room, 'maxUse'>>,
): CacheSettings {
  return {
    ...settings,
    processes: 1,
    dirs: folders.map(({ path, maxBytes, maxEntries }) => ({
      path,
      maxBytes: maxBytes === Infinity ? undefined : maxBytes,
      maxEntries,
    })),
    disk: { ...settings.disk, maxBytes: Infinity },
  };
}
