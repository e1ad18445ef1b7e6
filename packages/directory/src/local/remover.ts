import { link, lstat, readdir, rename, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, inParallel } from '@tierdir/base';
import { nameFault, randomId } from '../names.js';
import { isOutOfSpace, stampOf, unlessMissing } from './files.js';
import type { WriteState } from './write-states.js';

/** Without leases, each check for writers reads all of /proc, so one check serves many files. */
const FILES_IN_A_BATCH = 128;
const PARALLEL_FILES = { concurrency: 8 };
const MAX_PRIVATE_NAME_BYTES = 240;

/** What became of a name. `stays` is a file that has changed or is open for writing. */
export type Removal = 'removed' | 'stays' | 'missing';

/** What the remover needs of `localDir`. */
export interface RemoverHost {
  pathOf(name: string): string;
  stampOf(name: string): Promise<string | undefined>;
  writeStatesOf(paths: readonly string[]): Promise<WriteState[]>;
  /** Keeps a file whose name has been taken by another. */
  setAside(path: string, name: string): Promise<void>;
}

/**
 * Removes files from `localDir` while an engine may replace or reopen them. No system call unlinks a name only
 * if it is still the same file. So the name is first moved to a private folder, where the engine cannot reach it.
 * There the file is checked again, and put back if it is not the one that was meant.
 */
export class Remover {
  readonly #folder: string;
  readonly #host: RemoverHost;

  constructor(folder: string, host: RemoverHost) {
    this.#folder = folder;
    this.#host = host;
  }

  /** Removes each name whose file still has the given stamp, and is not open for writing. */
  async remove(stamps: ReadonlyMap<string, string>): Promise<Map<string, Removal>> {
    const results = new Map<string, Removal>();
    const all = [...stamps];
    for (let start = 0; start < all.length; start += FILES_IN_A_BATCH) {
      try {
        await this.#removeBatch(new Map(all.slice(start, start + FILES_IN_A_BATCH)), results);
      } catch (error) {
        await this.putBackAll().catch(() => {});
        throw error;
      }
    }
    return results;
  }

  /** Puts back the files that a crash or an error left unchecked. */
  async putBackAll(): Promise<void> {
    for (const entry of (await unlessMissing(readdir(this.#folder))) ?? []) {
      await this.#putBack(join(this.#folder, entry), originalNameOf(entry));
    }
  }

  async #removeBatch(stamps: ReadonlyMap<string, string>, results: Map<string, Removal>): Promise<void> {
    const host = this.#host;
    const names = [...stamps.keys()];
    const before = await host.writeStatesOf(names.map((name) => host.pathOf(name)));
    const moved: Array<{ name: string; privatePath: string }> = [];
    await inParallel(names.entries(), PARALLEL_FILES, async ([index, name]) => {
      const stamp = await host.stampOf(name);
      results.set(name, stamp === undefined ? 'missing' : 'stays');
      if (stamp !== stamps.get(name) || before[index] === 'open') return;
      const privatePath = join(this.#folder, privateNameOf(name));
      try {
        await rename(host.pathOf(name), privatePath);
        moved.push({ name, privatePath });
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' && !isOutOfSpace(error)) throw error;
        // The file has gone, or the disk has no room for the private name or folder and must be freed directly.
        if ((await host.stampOf(name)) !== stamp) return;
        await unlessMissing(unlink(host.pathOf(name)));
        results.set(name, 'removed');
      }
    });
    const after = await host.writeStatesOf(moved.map(({ privatePath }) => privatePath));
    await inParallel(moved.entries(), PARALLEL_FILES, async ([index, { name, privatePath }]) => {
      const isSame = stampOf(await lstat(privatePath, { bigint: true })) === stamps.get(name);
      if (!isSame || after[index] === 'open') return this.#putBack(privatePath, name);
      await unlink(privatePath);
      results.set(name, 'removed');
    });
  }

  async #putBack(privatePath: string, name: string | undefined): Promise<void> {
    if (name === undefined) return this.#host.setAside(privatePath, randomId());
    try {
      // Unlike a rename, a link never replaces a newer file.
      await link(privatePath, this.#host.pathOf(name));
    } catch {
      const isBack = (await this.#host.stampOf(name)) === stampOf(await lstat(privatePath, { bigint: true }));
      if (!isBack) return this.#host.setAside(privatePath, name);
    }
    await unlink(privatePath);
  }
}

/** The private name contains the file's name if that fits, so that the file can be put back after a crash. */
function privateNameOf(name: string): string {
  const privateName = `=${name.replaceAll('%', '%25').replaceAll('/', '%2F')}`;
  return Buffer.byteLength(privateName) <= MAX_PRIVATE_NAME_BYTES ? privateName : randomId();
}

function originalNameOf(privateName: string): string | undefined {
  const name = privateName.slice(1).replaceAll('%2F', '/').replaceAll('%25', '%');
  return privateName.startsWith('=') && !nameFault(name) ? name : undefined;
}
