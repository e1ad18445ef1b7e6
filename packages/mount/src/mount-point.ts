import { execFile } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { mkdir, opendir, readlink, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import { promisify } from 'node:util';
import { type Abortable, absolutePath, isSystemError, unlessCode } from '@tierdir/base';
import type { FuseDevice } from '@tierdir/native';
import { MountError } from './errors.js';
import { FILE_SYSTEM_TYPE, type FuseOptions, mountFuse, unmountLazily } from './fusermount.js';
import { lockMountPoint } from './mount-lock.js';

/** As in Linux. */
const MAX_LINKS = 40;
const DEAD_MOUNT_CODES = ['ENOTCONN', 'ECONNABORTED'];
const PROBE_TIMEOUT_MS = 5000;
/** Enough to start `fusermount3`, for a process that has run out of them. */
const SPARE_DESCRIPTORS = 8;

interface MountEntry {
  readonly type: string;
  readonly device: string;
}

interface MountPointOptions extends Abortable {
  /** The location of the shard's remote. */
  readonly remote: string;
  readonly localDir?: string | undefined;
}

export interface MountPlace {
  readonly path: string;
  /** Such as `0:52`. No other file system has it while this one lives. Empty if /proc does not say. */
  readonly deviceNumber: string;
}

export interface KernelMount extends MountPlace {
  readonly device: FuseDevice;
  /** Call one of these, once. `leave` keeps the folder as it is. */
  unmount(): Promise<void>;
  leave(): void;
}

/** Mounts on `folder`, if it is free. @throws MountError */
export async function mountOn(
  folder: string,
  options: MountPointOptions & FuseOptions,
): Promise<KernelMount> {
  using point = await prepareMountPoint(folder, options);
  const { path } = point;
  options.signal?.throwIfAborted();
  const device = await mountFuse(path, options);
  const deviceNumber = (await findMount(path).catch(() => undefined))?.deviceNumber ?? '';
  return kernelMountAt({ path, deviceNumber }, device);
}

/** The mount of tierdir's that `folder` shows, be its process alive or not. */
export async function findMount(folder: string): Promise<MountPlace | undefined> {
  const path = await realPathOf(absolutePath(folder));
  const top = currentMountsOn(path).at(-1);
  return top?.type === FILE_SYSTEM_TYPE ? { path, deviceNumber: top.device } : undefined;
}

export function kernelMountAt({ path, deviceNumber }: MountPlace, device: FuseDevice): KernelMount {
  const spares = Array.from({ length: SPARE_DESCRIPTORS }, () => openSync('/dev/null', 'r'));
  const leave = (): void => {
    for (const descriptor of spares.splice(0)) closeSync(descriptor);
  };
  async function unmount(): Promise<void> {
    // Nothing is awaited before the program has started, so nothing else takes the spare descriptors.
    leave();
    // After `fusermount3 -u -z`, open files keep this mount alive, and the folder may be someone else's.
    if (deviceNumber === '' || currentMountsOn(path).at(-1)?.device === deviceNumber)
      await unmountLazily(path);
  }
  return { path, deviceNumber, device, unmount, leave };
}

/** Whether the process of the mount on `path` has ended. */
export async function isDead(path: string, options: Abortable): Promise<boolean> {
  return (await probe(path, options)) === 'dead';
}

/**
 * Makes `folder` an empty folder to mount on, and returns its real path, locked. It is created if it is missing, and a
 * mount that a killed tierdir left on it is removed.
 * @throws MountError
 */
export async function prepareMountPoint(
  folder: string,
  options: MountPointOptions,
): Promise<Disposable & { readonly path: string }> {
  let lock: Disposable | undefined;
  try {
    const path = await realPathOf(absolutePath(folder));
    await checkOutsideRemote(path, options.remote);
    if (options.localDir) checkApart(path, await realpath(options.localDir));
    lock = await lockMountPoint(path, options);
    await removeDeadMounts(path, options);
    await unlessCode('EEXIST', mkdir(path));
    const entries = await opendir(path);
    const first = await entries.read().finally(() => entries.close());
    if (first) throw new MountError(`${path} is not empty, and a mount would hide its files`);
    return { ...lock, path };
  } catch (cause) {
    lock?.[Symbol.dispose]();
    if (!isSystemError(cause)) throw cause;
    throw new MountError(`Cannot mount on ${folder}: ${cause.message}`, { cause });
  }
}

/** The file systems that are mounted on `path`, the lowest first. */
export function mountsOn(path: string, mountInfo: string): MountEntry[] {
  return mountInfo.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    const mountPoint = fields[4]?.replace(/\\([0-7]{3})/g, (_, octal: string) =>
      String.fromCharCode(Number.parseInt(octal, 8)),
    );
    if (mountPoint !== path) return [];
    return [{ type: fields[fields.indexOf('-', 6) + 1] ?? '', device: fields[2] ?? '' }];
  });
}

function currentMountsOn(path: string): MountEntry[] {
  return mountsOn(path, readFileSync('/proc/self/mountinfo', 'utf8'));
}

/** The shard would take the mount's files for its own, one level deeper at each refresh. */
async function checkOutsideRemote(path: string, remote: string): Promise<void> {
  const root = isAbsolute(remote) ? await unlessCode('ENOENT', realpath(remote)) : undefined;
  if (root !== undefined && join(path, sep).startsWith(join(root, sep))) {
    throw new MountError(`${path} lies in the shard's remote, ${remote}. Mount on a folder outside it.`);
  }
}

/** The writer would wait for its own mount. */
export function checkApart(path: string, localDir: string): void {
  const [folder, local] = [join(path, sep), join(localDir, sep)];
  if (folder.startsWith(local) || local.startsWith(folder))
    throw new MountError(
      `Neither the mount's folder (${path}) nor localDir (${localDir}) may lie in the other`,
    );
}

async function removeDeadMounts(path: string, options: Abortable): Promise<void> {
  for (const { type } of currentMountsOn(path).reverse()) {
    // Anything else may be a volume that was meant to be mounted on.
    if (!/^fuse(\.|$)/.test(type)) break;
    const state = type === FILE_SYSTEM_TYPE ? await probe(path, options) : 'alive';
    if (state !== 'dead') {
      const detail = state === 'unresponsive' ? ', and does not answer; it may be suspended' : '';
      throw new MountError(
        `${path} is busy: ${type} is mounted on it${detail}. Stop that program, or run fusermount3 -u on the folder.${type === FILE_SYSTEM_TYPE ? ' --takeover replaces it.' : ''}`,
      );
    }
    await unmountLazily(path);
  }
}

/** `realpath` itself would ask the folder, which a dead mount fails. */
async function realPathOf(path: string, links = 0): Promise<string> {
  await unlessCode('EEXIST', mkdir(dirname(path), { recursive: true }));
  const real = join(await realpath(dirname(path)), basename(path));
  const target = await unlessCode(['EINVAL', 'ENOENT', 'EACCES', ...DEAD_MOUNT_CODES], readlink(real));
  if (target === undefined || links === MAX_LINKS) return real;
  return realPathOf(absolutePath(target, dirname(real)), links + 1);
}

/**
 * Unlike `stat`, the kernel never answers `statfs` from its cache. A child process makes the call: a suspended mount
 * never answers, and a thread that waits for it would keep this process from exiting.
 */
async function probe(path: string, { signal }: Abortable): Promise<'alive' | 'dead' | 'unresponsive'> {
  const script = 'fs.statfs(process.argv[1], (error) => process.stdout.write(error?.code ?? ""))';
  try {
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script, path], {
      env: { ...process.env, NODE_OPTIONS: '' },
      timeout: PROBE_TIMEOUT_MS,
      killSignal: 'SIGKILL',
      signal,
    });
    return DEAD_MOUNT_CODES.includes(stdout) ? 'dead' : 'alive';
  } catch (error) {
    signal?.throwIfAborted();
    if (isSystemError(error)) throw error;
    return 'unresponsive';
  }
}
