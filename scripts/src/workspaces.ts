import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const TSC = join(ROOT, 'node_modules/.bin/tsc');

/** The fields of a package.json that the scripts read. */
export interface Manifest {
  readonly name: string;
  readonly version?: string;
  readonly exports?: Readonly<Record<string, string>>;
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
  readonly peerDependencies?: Readonly<Record<string, string>>;
}

export interface Workspace {
  readonly folder: string;
  readonly manifest: Manifest;
}

export function readManifest(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
}

/** The packages and the apps. */
export function allWorkspaces(): Workspace[] {
  return ['packages', 'apps']
    .flatMap((parent) => readdirSync(join(ROOT, parent)).map((name) => join(ROOT, parent, name)))
    .filter((folder) => existsSync(join(folder, 'package.json')))
    .map((folder) => ({ folder, manifest: readManifest(folder) }));
}

/** The workspaces that users get: the public surface, the command and all that those two depend on. */
export function publishedWorkspaces(): Workspace[] {
  const all = allWorkspaces();
  const names = new Set(['@tierdir/surface', '@tierdir/cli']);
  for (const name of names) {
    const workspace = all.find(({ manifest }) => manifest.name === name);
    for (const dependency of Object.keys(workspace?.manifest.dependencies ?? {})) names.add(dependency);
  }
  return all.filter(({ manifest }) => names.has(manifest.name));
}
