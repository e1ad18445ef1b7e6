import { isMainThread } from 'node:worker_threads';
import { InvalidOptionError, messageOf } from '@tierdir/base';
import { loadAddon } from './addon.js';
import { HeapMapper } from './heap-mapper.js';
import type { Mapper, MapperName } from './mapper.js';
import { MmapIoMapper } from './mmap-io-mapper.js';
import { NativeMapper } from './native-mapper.js';

export interface LoadedMapper {
  readonly mapper: Mapper;
  /** Why the heap stands in for the addon, if it does. */
  readonly fallbackReason?: string;
}

const MAPPERS: Record<MapperName, { create(): Mapper; readonly remedy: string }> = {
  native: {
    create: () => new NativeMapper(loadAddon('core')),
    remedy: 'Leave the option out to fall back to the heap',
  },
  'mmap-io': {
    create: () => new MmapIoMapper(),
    remedy: 'Install @riaskov/mmap-io, which compiles on Node 20 and 22, or leave the option out',
  },
  heap: { create: () => new HeapMapper(), remedy: 'Leave the option out' },
};

let fallbackAnnounced = false;

/**
 * The mapper of that name. Without a name: the native one or, if its addon cannot load, the heap.
 * @throws InvalidOptionError if a mapper that was named cannot load
 */
export async function loadMapper(name?: MapperName): Promise<LoadedMapper> {
  const { create, remedy } = MAPPERS[name ?? 'native'];
  try {
    return { mapper: create() };
  } catch (cause) {
    const [reason = ''] = messageOf(cause).split('\n');
    if (name !== undefined) {
      throw new InvalidOptionError(`memory.mapper is "${name}", which cannot load: ${reason}. ${remedy}`, {
        cause,
      });
    }
    announceFallback(reason);
    return { mapper: new HeapMapper(), fallbackReason: reason };
  }
}

/** For a thread that cannot await, and knows that another has loaded this mapper. */
export function createMapper(name: MapperName): Mapper {
  return MAPPERS[name].create();
}

function announceFallback(reason: string): void {
  // Each worker has its own copy of this module, and would say it again.
  if (fallbackAnnounced || !isMainThread) return;
  fallbackAnnounced = true;
  process.emitWarning(
    `Without its addon, tierdir runs more slowly and keeps hot blocks on the heap: ${reason}`,
    {
      code: 'TIERDIR_HEAP_FALLBACK',
      detail: 'Set memory.mapper to "heap" to choose this and silence the warning.',
    },
  );
}
