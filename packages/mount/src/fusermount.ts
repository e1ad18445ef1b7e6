// Mounts and unmounts through `fusermount3`, which is installed setuid root so that any user can.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { access, constants } from 'node:fs/promises';
import { endianness } from 'node:os';
import { codeOf } from '@tierdir/base';
import { descriptorFrom, FuseDevice } from '@tierdir/native';
import { MountError } from './errors.js';

/** As /proc/self/mountinfo and `df -T` show it. */
export const FILE_SYSTEM_TYPE = 'fuse.tierdir';

const DEVICE = '/dev/fuse';
/** The second is FUSE 2's, which takes the same arguments. */
const PROGRAMS = ['fusermount3', 'fusermount'];
const SOCKET_DESCRIPTOR = 3;
const CONTAINER_HINT = `A container needs --device ${DEVICE} and --cap-add SYS_ADMIN.`;
const APPARMOR_HINT =
  'AppArmor may forbid it. In Docker, add --security-opt apparmor=unconfined. On Ubuntu 25.04 and later, use a folder under /mnt, /media, /tmp or your home, or allow this one in /etc/apparmor.d/local/fusermount3.';

/** @throws MountError that says what is missing */
export async function checkFuse(): Promise<void> {
  if (process.platform !== 'linux' || endianness() !== 'LE') {
    throw new MountError('Mounting needs Linux on a little-endian processor. Elsewhere, use tierdir serve.');
  }
  if (!FuseDevice.isSupported) {
    throw new MountError(
      `Mounting needs the addon, which this copy lacks for ${process.arch}. Mark tierdir as external if it is bundled. Otherwise, installing it from its git repository compiles the addon.`,
    );
  }
  try {
    await access(DEVICE, constants.R_OK | constants.W_OK);
  } catch (cause) {
    const message =
      codeOf(cause) === 'ENOENT'
        ? `FUSE is not available: there is no ${DEVICE}. Load the kernel's fuse module. ${CONTAINER_HINT}`
        : `This user has no permission to read and write ${DEVICE}`;
    throw new MountError(message, { cause });
  }
}

export interface FuseOptions {
  /** The location of the remote. `df` shows it, and `mount -a` knows by it that a line of /etc/fstab is mounted. */
  readonly remote: string;
  readonly allowOther: boolean;
  /** Whether the kernel passes changes on. */
  readonly isWritable?: boolean;
}

export async function mountFuse(
  folder: string,
  { remote, allowOther, isWritable }: FuseOptions,
): Promise<FuseDevice> {
  const options = [
    isWritable ? 'rw' : 'ro',
    'nosuid',
    'nodev',
    `fsname=${remote.replace(/[\\,]/g, '\\$&')}`,
    'subtype=tierdir',
  ];
  if (allowOther) options.push('allow_other');
  const args = ['-o', options.join(), '--', folder];
  return new FuseDevice(await descriptorFrom((socket) => run('mount', args, socket)));
}

/** The folder is free immediately, even if files in it are still open. */
export function unmountLazily(folder: string): Promise<void> {
  return run('unmount', ['-u', '-z', '--', folder]);
}

async function run(verb: string, args: readonly string[], socket?: number): Promise<void> {
  for (const program of PROGRAMS) {
    const child = spawn(program, args, {
      // Its messages are matched below. Its own process group keeps Ctrl-C from stopping it half-way.
      env: { ...process.env, LC_ALL: 'C', _FUSE_COMMFD: String(SOCKET_DESCRIPTOR) },
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', socket ?? 'ignore'],
    });
    const output: Buffer[] = [];
    child.stderr?.on('data', (chunk: Buffer) => output.push(chunk));
    try {
      const [status] = await once(child, 'close');
      if (status === 0) return;
    } catch (cause) {
      if (codeOf(cause) === 'ENOENT') continue;
      throw new MountError(`Cannot run ${program} (${codeOf(cause)})`, { cause });
    }
    const stderr = Buffer.concat(output).toString().trim().replaceAll('\n', '; ') || `${program} failed`;
    throw new MountError(`Cannot ${verb} ${args.at(-1)}: ${stderr}${adviceOn(stderr, program)}`);
  }
  throw new MountError(`Mounting needs ${PROGRAMS[0]}, which is not on the PATH. Install the fuse3 package.`);
}

function adviceOn(message: string, program: string): string {
  if (/Operation not permitted/.test(message)) return `. ${program} must be setuid root. ${CONTAINER_HINT}`;
  // The program checks the folder's own permissions first, and has other words for those.
  return /mount (failed|\/.*): Permission denied/.test(message) ? `. ${APPARMOR_HINT}` : '';
}
