// Which files are locked or open for writing, as Linux's /proc shows. It does not show the processes of other containers,
// nor those of other users except to root. Processes end and descriptors close meanwhile, so such failures are passed over.
import { constants } from 'node:fs';
import { lstat, open, readdir, readFile, readlink, stat } from 'node:fs/promises';
import { unlessCode } from '@tierdir/base';

/** A line of /proc/<pid>/maps for a shared mapping: its addresses, `w` if it is writable now, its inode and path. */
const SHARED_MAPPING = /^0*(\w+)-0*(\w+) .(.).s \S+ \S+ (\d+) *(.*)$/gm;

/** Files by their inodes. A mapping is there by its path too, as older kernels show another inode on overlayfs. */
export type WrittenFiles = ReadonlySet<bigint | string>;

/**
 * The files that are open or mapped for writing, or `undefined` without /proc. Devices are left out, as overlay file
 * systems report two.
 */
export async function filesBeingWritten(): Promise<WrittenFiles | undefined> {
  const folders = await processFolders();
  if (folders.length === 0) return undefined;
  const written = new Set<bigint | string>();
  for (const folder of folders) {
    await forEachWritable(folder, async (descriptor) => {
      const stats = await stat(descriptor, { bigint: true });
      if (stats.isFile()) written.add(stats.ino);
    });
    const maps = await readFile(`${folder}/maps`, 'utf8').catch(() => '');
    await Promise.allSettled(
      [...maps.matchAll(SHARED_MAPPING)].map(async ([, start, end, write, inode = '0', path = '']) => {
        // An engine may make its mapping writable only while it writes.
        if (write === 'w' || (await wasOpenedToWrite(`${folder}/map_files/${start}-${end}`))) {
          written.add(BigInt(inode)).add(path);
        }
      }),
    );
  }
  return written;
}

/** Whether a process opened the file under `name` for writing, and still has it open. */
export async function isOpenForWriting(path: string, name: string): Promise<boolean> {
  const file = await unlessCode('ENOENT', stat(path, { bigint: true }));
  let isOpen = false;
  for (const folder of file ? await processFolders() : []) {
    await forEachWritable(folder, async (descriptor) => {
      // The name narrows the search first, because `stat` can hang on an unrelated mount.
      if (!(await readlink(descriptor)).includes(`/${name}`)) return;
      const { dev, ino } = await stat(descriptor, { bigint: true });
      isOpen ||= dev === file?.dev && ino === file.ino;
    });
  }
  return isOpen;
}

async function processFolders(): Promise<string[]> {
  const names = process.platform === 'linux' ? await readdir('/proc').catch(() => []) : [];
  return names.filter((name) => /^\d+$/.test(name)).map((pid) => `/proc/${pid}`);
}

async function forEachWritable(folder: string, visit: (descriptor: string) => Promise<void>): Promise<void> {
  const numbers = await readdir(`${folder}/fd`).catch(() => []);
  const descriptors = numbers.map((number) => `${folder}/fd/${number}`);
  await Promise.allSettled(descriptors.map(async (it) => (await wasOpenedToWrite(it)) && visit(it)));
}

/** A link to an open file has the mode that the file was opened with. */
async function wasOpenedToWrite(link: string): Promise<boolean> {
  return ((await lstat(link)).mode & constants.S_IWUSR) !== 0;
}

/**
 * Whether Linux lists a lock on the file, made if need be. The list has the locks of the addon's kind from every
 * container on this machine. False where there is no /proc.
 */
export async function hasKernelLock(path: string): Promise<boolean> {
  await using file = await open(path, 'a+', 0o600);
  const { ino } = await file.stat({ bigint: true });
  // The list names the mount's device, which on btrfs and overlayfs is not the device that `stat` gives.
  const mount = /^mnt_id:\s*(\d+)/m.exec(await readProc(`self/fdinfo/${file.fd}`))?.[1];
  const numbers = new RegExp(`^${mount} \\d+ (\\d+):(\\d+) `, 'm').exec(await readProc('self/mountinfo'));
  const device = numbers?.slice(1).map((number) => Number(number).toString(16).padStart(2, '0'));
  return new RegExp(` ${device?.join(':') ?? '\\w+:\\w+'}:${ino} `).test(await readProc('locks'));
}

async function readProc(name: string): Promise<string> {
  return (await unlessCode('ENOENT', readFile(`/proc/${name}`, 'latin1'))) ?? '';
}
