import { delimiter } from 'node:path';
import { InvalidOptionError, messageOf } from '@tierdir/base';
import { fieldsOf, isList, nearest } from '@tierdir/base/options';
import { z } from 'zod';
import type { Layer } from './layers.js';
import { cacheSchema } from './schema.js';

type Environment = Readonly<Record<string, string | undefined>>;

interface Variable {
  readonly path: readonly string[];
  readonly schema: z.core.$ZodType;
}

const PREFIX = 'TIERDIR_';

/** Each option by its variable: `memory.maxBytes` is `TIERDIR_MEMORY_MAX_BYTES`. */
const VARIABLES: ReadonlyMap<string, Variable> = new Map(
  optionsUnder([], cacheSchema)
    .filter(({ path }) => path[0] !== 'clock')
    .map((option) => [PREFIX + option.path.join('_').replace(/[A-Z]/g, '_$&').toUpperCase(), option]),
);

/** Read by the command and the servers. */
const OTHER_VARIABLES = ['TIERDIR_CONFIG', 'TIERDIR_HEADER', 'TIERDIR_TOKEN'];

/** Set for tests, or by Kubernetes for a service whose name begins with `tierdir`. */
const FOREIGN_VARIABLE = /^TIERDIR_TEST_|_SERVICE_(HOST|PORT)|_PORT(_\d+_|$)/;

const FLAGS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

/**
 * A layer for each `TIERDIR_*` variable that is not blank.
 * @throws InvalidOptionError naming those that are unknown
 */
export function variableLayers(env: Environment): Layer[] {
  const layers: Layer[] = [];
  const faults: string[] = [];
  for (const [name, raw] of Object.entries(env)) {
    const text = raw?.trim();
    if (!text || !name.startsWith(PREFIX)) continue;
    const variable = VARIABLES.get(name);
    if (variable) layers.push(layerFor(name, variable, text));
    else if (!OTHER_VARIABLES.includes(name) && !FOREIGN_VARIABLE.test(name)) faults.push(unknown(name));
  }
  if (faults.length > 0) throw new InvalidOptionError(faults.join('; '));
  return layers;
}

function unknown(name: string): string {
  // The prefix that all share would make every name seem close.
  const known = [...VARIABLES.keys(), ...OTHER_VARIABLES].map((other) => other.slice(PREFIX.length));
  const meant = nearest(name.slice(PREFIX.length), known);
  return `The variable ${name} is unknown${meant === undefined ? '' : ` (did you mean ${PREFIX}${meant}?)`}`;
}

function optionsUnder(path: readonly string[], schema: z.core.$ZodType): Variable[] {
  const fields = isList(schema) ? [] : Object.entries(fieldsOf(schema));
  if (fields.length === 0) return [{ path, schema }];
  return fields.flatMap(([key, field]) => optionsUnder([...path, key], field));
}

function layerFor(name: string, { path, schema }: Variable, text: string): Layer {
  const value = typed(name, schema instanceof z.ZodDefault ? schema.unwrap() : schema, text);
  return {
    options: path.reduceRight((inner: unknown, key) => ({ [key]: inner }), value) as Layer['options'],
    nameOf: (at) => z.core.toDotPath([name, ...at.slice(path.length)]),
  };
}

/** The schema reads every other kind from text, and names a flag that is not understood. */
function typed(name: string, schema: z.core.$ZodType, text: string): unknown {
  if (schema instanceof z.ZodBoolean) return FLAGS.get(text.toLowerCase()) ?? text;
  if (schema instanceof z.ZodArray) return listOf(name, text);
  return text;
}

function listOf(name: string, text: string): unknown {
  // A glob may begin with a bracket too, as in `[ab]*`.
  if (/^\[\s*["{\]]/.test(text)) {
    try {
      return JSON.parse(text);
    } catch (cause) {
      throw new InvalidOptionError(`${name} begins like a JSON list, but is not one: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
  // Commas inside braces belong to a glob, as in `*.{tmp,lock}`.
  const items = text.split(name === 'TIERDIR_DIRS' ? new RegExp(`[,${delimiter}]`) : /,(?![^{]*\})/);
  return items.map((item) => item.trim()).filter((item) => item !== '');
}
