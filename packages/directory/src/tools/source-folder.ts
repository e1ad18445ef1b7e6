import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { type Abortable, FileNotFoundError, InvalidArgumentError, InvalidNameError } from '@tierdir/base';
import { stampOf, unlessMissing } from '../local/files.js';
import { nameFault, OWN_FOLDER } from '../names.js';

export interface SourceFile {
  readonly name: string;
  readonly path: string;
  readonly length: number;
  readonly stamp: string;
}

/** The files to push, and the names of what is neither a folder, a file, nor a link to a file. */
export async function readSourceFolder(
  root: string,
  { signal }: Abortable,
): Promise<{ files: SourceFile[]; skipped: string[] }> {
  const stats = await unlessMissing(stat(root));
  if (!stats) throw new FileNotFoundError(`There is no folder ${root}`);
  if (!stats.isDirectory()) throw new InvalidArgumentError(`${root} is not a folder`);
  const files: SourceFile[] = [];
  const skipped: string[] = [];
  const visit = async (folder: string): Promise<void> => {
    for (const entry of await readdir(join(root, folder), { withFileTypes: true })) {
      signal?.throwIfAborted();
      const name = folder + entry.name;
      const path = join(root, name);
      if (name === OWN_FOLDER) skipped.push(name);
      else if (entry.isDirectory()) await visit(`${name}/`);
      else {
        // A listed file that cannot be found has a name that is not UTF-8, and must not be left out quietly.
        const lookup = stat(path, { bigint: true });
        const stats = entry.isFile() ? await lookup : await lookup.catch(() => {});
        const fault = nameFault(name);
        if (!stats?.isFile()) skipped.push(name);
        else if (fault) throw new InvalidNameError(`Not a valid name: ${fault}`, { file: name });
        else files.push({ name, path, length: Number(stats.size), stamp: stampOf(stats) });
      }
    }
  };
  await visit('');
  return { files, skipped };
}
