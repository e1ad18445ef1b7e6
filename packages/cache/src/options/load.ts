import type { Abortable } from '@tierdir/base';
import { check, optionName } from '@tierdir/base/options';
import type { FileCacheOptions } from './cache-options.js';
import { type Layer, merge, sourceOf } from './layers.js';
import { readOptionsFile } from './options-file.js';
import { resolveOptions } from './resolve.js';
import { cacheSchema } from './schema.js';
import { variableLayers } from './variables.js';

/** Where options come from, weakest first. */
export interface CacheOptionSources extends Abortable {
  readonly defaults?: Partial<FileCacheOptions> | undefined;
  /** The path of a JSON file. Default: `TIERDIR_CONFIG` in `env`, if that is set. */
  readonly file?: string | undefined;
  /** Holds the `TIERDIR_*` variables. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  readonly overrides?: Partial<FileCacheOptions> | undefined;
}

/**
 * Gathers options for `FileCache.open`, and checks them as it would.
 * @throws InvalidOptionError naming each option at fault, and the file or variable that set it
 */
export async function loadCacheOptions(sources: CacheOptionSources = {}): Promise<FileCacheOptions> {
  const { defaults = {}, env = process.env, overrides = {}, signal } = sources;
  signal?.throwIfAborted();
  const file = sources.file ?? (env.TIERDIR_CONFIG?.trim() || undefined);
  const layers: Layer[] = [{ options: defaults, nameOf: optionName }];
  if (file !== undefined) {
    const options = await readOptionsFile(file, signal);
    layers.push({ options, nameOf: (path) => `${optionName(path)} in ${JSON.stringify(file)}` });
  }
  layers.push(...variableLayers(env), { options: overrides, nameOf: optionName });

  const merged: unknown = merge(layers);
  check(cacheSchema, merged, (path) => sourceOf(layers, path)?.nameOf(path) ?? optionName(path));
  resolveOptions(merged as FileCacheOptions);
  return merged as FileCacheOptions;
}
