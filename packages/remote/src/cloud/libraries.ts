// The makers' libraries are optional peers, which load on first use.
import { forgetLastStat, InvalidOptionError, messageOf } from '@tierdir/base';

export function loadAzureBlob(): Promise<typeof import('@azure/storage-blob')> {
  return load('An az:// remote', '@azure/storage-blob', '@azure/storage-blob @azure/identity');
}

export function loadAzureIdentity(): Promise<typeof import('@azure/identity')> {
  return load('An az:// remote without a key or a SAS token', '@azure/identity');
}

/** Later releases need Node 22. */
export function loadGoogleStorage(): Promise<typeof import('@google-cloud/storage')> {
  return load('A gs:// remote', '@google-cloud/storage', '@google-cloud/storage@7');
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
