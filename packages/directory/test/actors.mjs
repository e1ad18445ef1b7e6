// The child processes of processes.test.ts. Each prints one line of JSON for each thing that it has done.
import { deepStrictEqual } from 'node:assert';
import { randomUUID } from 'node:crypto';
import { writeSync } from 'node:fs';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory, gc } from '@tierdir/directory';
import { seededBytes } from '@tierdir/testing';

const { role, cacheDir, ...options } = JSON.parse(process.argv[2]);
const say = (event) => writeSync(1, `${JSON.stringify(event)}\n`);
const bytesOf = (name) => seededBytes(name, 1 + Number.parseInt(name.slice(0, 4), 16));

let stopping = false;
process.stdin.on('end', () => (stopping = true)).resume();

/** A commit's data names its files, and a name gives the bytes. Each commit drops one and adds two. */
async function commitOnce(shard) {
  const kept = shard.currentCommit?.data.names.split(' ').slice(-2) ?? [];
  const added = [randomUUID(), randomUUID()];
  for (const name of added) {
    const output = await shard.createTempOutput();
    await output.write(bytesOf(name));
    await output.close();
    await shard.rename(output.name, name);
  }
  const names = [...kept, ...added];
  for (const name of await shard.listAll()) if (!names.includes(name)) await shard.deleteFile(name);
  say(await shard.commit({ data: { names: names.join(' ') } }));
}

async function readAll(shard) {
  const names = shard.currentCommit?.data.names.split(' ') ?? [];
  deepStrictEqual(await shard.listAll(), names.toSorted());
  for (const name of names) {
    const input = await shard.openInput(name, { useCache: false });
    deepStrictEqual(
      Buffer.from(await input.read(0, input.length).finally(() => input.close())),
      bytesOf(name),
    );
  }
}

const steps = {
  writer: commitOnce,
  async rival(shard) {
    try {
      await commitOnce(shard);
    } catch (error) {
      if (error.code !== 'COMMIT_CONFLICT') throw error;
      say({ lost: true });
      await shard.refresh();
    }
  },
  async reader(shard) {
    await shard.refresh();
    try {
      await readAll(shard);
      say({ read: shard.currentCommit?.number ?? 0 });
    } catch (error) {
      // With no grace period, gc may take a commit from under its reader, but only once there is a newer one.
      if (error.code !== 'FILE_CHANGED' || !(await shard.refresh())) throw error;
    }
  },
  collector: async () => say(await gc(options.remote, { keepLast: 1, grace: 0 })),
};

const cache = await FileCache.open({ dirs: [cacheDir], disk: { maxUse: 1 } });
say({ opening: true });
const shard = await CompositeDirectory.open({ cache, ...options });
while (!stopping) await steps[role](shard);
// Nothing is closed: an idle shard must let the process end.
