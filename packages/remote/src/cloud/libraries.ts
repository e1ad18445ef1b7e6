// The makers' libraries are optional peers, which load on first use. Their ranges allow any version, because npm would
// otherwise refuse to install tierdir beside a program's own copy, even if tierdir never loads it.
import { forgetLastStat, InvalidOptionError, messageOf } from '@tierdir/base';

type GoogleStorage = typeof import('@google-cloud/storage');

/** Later releases need Node 22. */
const GOOGLE_RELEASE = '@google-cloud/storage@7';

export function loadAzureBlob(): Promise<typeof import('@azure/storage-blob')> {
  return load('An az:// remote', '@azure/storage-blob', '@azure/storage-blob @azure/identity');
}

export function loadAzureIdentity(): Promise<typeof import('@azure/identity')> {
  return load('An az:// remote without a key or a SAS token', '@azure/identity');
}

export async function loadGoogleStorage(): Promise<GoogleStorage> {
  return checkedGoogleStorage(await load('A gs:// remote', '@google-cloud/storage', GOOGLE_RELEASE));
}

/** gcs/transport.ts replaces private parts of the library, so it takes only the releases that are known to have them. */
export function checkedGoogleStorage(library: GoogleStorage): GoogleStorage {
  const storage: object = new library.Storage({ projectId: 'unused' });
  const { version = 'another' } = (storage as { packageJson?: { version?: string } }).packageJson ?? {};
  const [major, minor = 0] = version.split('.').map(Number);
  if (major === 7 && minor >= 22) return library;
  throw new InvalidOptionError(
    `A gs:// remote needs @google-cloud/storage 7.22 or a later 7, and found ${version}. Run: npm install ${GOOGLE_RELEASE}`,
  );
}

/** @param packages what to install if it is missing */
async function load<Library>(user: string, name: string, packages = name): Promise<Library> {
  forgetLastStat();
  const { default: requirePeer } = await import('./peers.cjs');
  forgetLastStat();
  const { library, cause } = requirePeer(name);
  if (library) return library as Library;
  const reason = messageOf(cause).split('\n')[0];
  throw new InvalidOptionError(
    `${user} needs a library that cannot be loaded (${reason}). Run: npm install ${packages}`,
    { cause },
  );
}
