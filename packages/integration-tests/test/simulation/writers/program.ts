import type { CompositeDirectory } from '@tierdir/directory';

/** How an owner uses its files: through the shard, or through a mount on it. */
export interface Program extends Pick<CompositeDirectory, 'rename' | 'link' | 'deleteFile'> {
  write(name: string, bytes: Uint8Array): Promise<void>;
  read(name: string): Promise<Uint8Array>;
  syncAll(): Promise<void>;
}

export function programOn(directory: CompositeDirectory): Program {
  return {
    rename: (from, to) => directory.rename(from, to),
    link: (from, to) => directory.link(from, to),
    deleteFile: (name) => directory.deleteFile(name),
    async write(name, bytes) {
      await using output = await directory.createOutput(name);
      await output.write(bytes);
    },
    async read(name) {
      await using input = await directory.openInput(name);
      return await input.read(0, input.length);
    },
    syncAll: async () => directory.sync(await directory.listAll()),
  };
}
