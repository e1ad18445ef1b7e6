import { join } from 'node:path';
import { CompositeDirectory, openStore, type RemoteStore, withLatency } from 'tierdir';
import type { ServerContext, Settings } from '../context.js';
import { Shard } from './shard.js';
import { ShardWriter } from './shard-writer.js';

export interface OpenShard {
  readonly shard: Shard;
  /** A replica has none. */
  readonly writer: ShardWriter | undefined;
  readonly store: RemoteStore;
  close(options: { commit: boolean }): Promise<void>;
}

/** The whole remote, or one shard's part of it. */
export function storeOf({ remote, simulatedLatencyMs }: Settings, shard?: string): RemoteStore {
  const store = openStore(shard === undefined ? remote : `${remote.replace(/\/+$/, '')}/${shard}`);
  return simulatedLatencyMs > 0 ? withLatency(store, { latency: simulatedLatencyMs }) : store;
}

export const localDirOf = ({ dataDir }: Settings, shard: string): string => join(dataDir, 'shards', shard);

export async function openShard(
  name: string,
  { settings, cache, workers, reportError }: ServerContext,
): Promise<OpenShard> {
  const store = storeOf(settings, name);
  let shard: Shard | undefined;
  let writer: ShardWriter | undefined;
  const close = async (options: { commit: boolean }): Promise<void> => {
    await using _store = store;
    await using _directory = shard?.directory;
    await writer?.close(options);
  };
  try {
    const localDir = settings.replica ? undefined : localDirOf(settings, name);
    shard = new Shard(await CompositeDirectory.open({ cache, remote: store, name, localDir }), workers);
    if (settings.replica) await shard.loadCommit();
    else writer = await ShardWriter.open(shard, workers, (error) => reportError(`merging "${name}"`, error));
    return { shard, writer, store, close };
  } catch (error) {
    await close({ commit: false });
    throw error;
  }
}
