import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Mounted, startMount } from '../harness/mounted.js';
import type { S3Remote } from '../harness/s3-remote.js';
import { freePort, isListening, startService } from '../harness/service.js';
import type { RangeServer } from './range-client.js';

/** The path of the packaged command. */
export function tierdirCommand(): string {
  const manifest = new URL(import.meta.resolve('tierdir/package.json'));
  return fileURLToPath(new URL(JSON.parse(readFileSync(manifest, 'utf8')).bin.tierdir, manifest));
}

/** In a process of its own, like its peers. */
export async function serveTierdir(remote: S3Remote, cacheFolder: string): Promise<RangeServer> {
  const port = await freePort();
  const args = [
    tierdirCommand(),
    'serve',
    remote.location,
    '--port',
    String(port),
    '--cache-dir',
    cacheFolder,
  ];
  const service = await startService(process.execPath, args, {
    isReady: () => isListening(port),
    env: remote.env,
  });
  return { ...service, port, root: '/files/' };
}

export interface TierdirMountOptions {
  readonly cacheFolder: string;
  readonly maxBytes?: number | undefined;
  /** Makes the mount writable. */
  readonly localDir?: string;
  /** Default: this checkout's. */
  readonly command?: string;
}

export function mountTierdir(
  remote: S3Remote,
  { cacheFolder, maxBytes, localDir, command = tierdirCommand() }: TierdirMountOptions,
): Promise<Mounted> {
  const limit = maxBytes === undefined ? [] : [`--cache-size=${maxBytes}`];
  const args = (folder: string): string[] => [
    command,
    'mount',
    remote.location,
    folder,
    `--cache-dir=${cacheFolder}`,
    ...limit,
    ...(localDir ? [`--local-dir=${localDir}`] : []),
  ];
  return startMount(process.execPath, args, remote.env);
}
