import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';

/** What the core addon exports. A negative number is an errno. */
export interface Addon {
  map(descriptor: number, offset: number, length: number): ArrayBuffer | number;
  unmap(buffer: ArrayBuffer): void;
  releasePages(buffer: ArrayBuffer, offset: number, length: number): void;
  tryRead(descriptor: number, target: Uint8Array, position: number): number;
  /** `numbers` has four for each change: its kind, descriptor, position and length. */
  applyChanges(numbers: Float64Array, bytesOfWrites: readonly Uint8Array[]): Promise<number>;
  tryLock(descriptor: number): number;
  /** Changes V8's count of the memory that this thread's objects hold outside its heap. */
  adjustExternalMemory(bytes: number): void;
}

/** addons/build.js lists their sources. */
type AddonName = 'core' | 'lease' | 'fuse';

const loaded = new Map<AddonName, unknown>();

/** @throws if the addon is missing or cannot load */
export function loadAddon<Exports = Addon>(name: AddonName): Exports {
  // A CommonJS bundle has no `import.meta`. File tracers can follow the path only while it is written out like this.
  const path =
    import.meta.url &&
    fileURLToPath(new URL(`./prebuilt/${process.platform}-${process.arch}/${name}.node`, import.meta.url));
  if (!path || !existsSync(path)) {
    throw new Error(
      `this copy has no addon for ${process.platform}-${process.arch}; mark tierdir as external if it is bundled, or else install it from its git repository, which compiles one`,
    );
  }
  return createRequire(import.meta.url)(path);
}

/** `loadMapper` gives the one warning for all of them. */
export function addonIfAny<Exports = Addon>(name: AddonName): Exports | undefined {
  if (!loaded.has(name)) {
    try {
      loaded.set(name, loadAddon(name));
    } catch {
      loaded.set(name, undefined);
    }
  }
  return loaded.get(name) as Exports | undefined;
}

/** An error shaped like those of `node:fs`, from a negative errno. */
export function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const [code, description] = getSystemErrorMap().get(errno) ?? ['UNKNOWN', `error ${-errno}`];
  return Object.assign(new Error(`${code}: ${description}, ${syscall}`), { errno, code, syscall });
}
