import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** What native/mapper.c exports. A negative number is an errno. */
export interface Addon {
  /** The mapping, or the file's size if that is 0 or not `fileBytes`. */
  map(path: string, fileBytes: number): ArrayBuffer | number;
  unmap(buffer: ArrayBuffer): void;
  advise(buffer: ArrayBuffer, adviceIndex: number): void;
  tryRead(path: string, target: Uint8Array, position: number): number;
  /** Changes V8's count of the memory that this thread's objects hold outside its heap. */
  adjustExternalMemory(bytes: number): void;
}

const PLATFORM = `${process.platform}-${process.arch}`;

export const ADDON_PATH = fileURLToPath(new URL(`./prebuilt/${PLATFORM}.node`, import.meta.url));

export function loadAddon(): Addon {
  if (!existsSync(ADDON_PATH)) {
    throw new Error(
      `this copy has no addon for ${PLATFORM}; installing tierdir from its git repository compiles one`,
    );
  }
  return createRequire(import.meta.url)(ADDON_PATH);
}
