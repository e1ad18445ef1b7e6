// The makers' libraries are optional peers. Each is imported by its literal name inside a `try`, so that a bundler
// takes it in if it is installed, and leaves the import alone if it is not.
import { forgetLastStat, InvalidOptionError, messageOf } from '@tierdir/base';

export async function loadAzureBlob(): Promise<typeof import('@azure/storage-blob')> {
  try {
    forgetLastStat();
    return await import('@azure/storage-blob');
  } catch (cause) {
    throw notLoaded('An az:// remote', '@azure/storage-blob @azure/identity', cause);
  }
}

export async function loadAzureIdentity(): Promise<typeof import('@azure/identity')> {
  try {
    forgetLastStat();
    return await import('@azure/identity');
  } catch (cause) {
    throw notLoaded('An az:// remote without a key or a SAS token', '@azure/identity', cause);
  }
}

export async function loadGoogleAuth(): Promise<typeof import('google-auth-library')> {
  try {
    forgetLastStat();
    return await import('google-auth-library');
  } catch (cause) {
    throw notLoaded('A gs:// remote', 'google-auth-library', cause);
  }
}

function notLoaded(user: string, packages: string, cause: unknown): InvalidOptionError {
  const reason = messageOf(cause).split(/\n| imported from /)[0];
  return new InvalidOptionError(
    `${user} needs a library that cannot be loaded (${reason}). Run: npm install ${packages}`,
    { cause },
  );
}
