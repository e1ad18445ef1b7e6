import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { InvalidOptionError } from '../errors.js';

export type OptionPath = readonly PropertyKey[];

/** What `check` makes of a section with these fields. */
export type Checked<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** A path as it is written in code, such as `dirs[0].maxBytes`. */
export function optionName(path: OptionPath): string {
  return path.length === 0 ? 'The options argument' : z.core.toDotPath(path);
}

/**
 * What `schema` makes of `options`.
 * @throws InvalidOptionError that lists every fault, calling each option what `nameOf` does
 */
export function check<Schema extends z.ZodType>(
  schema: Schema,
  options: unknown,
  nameOf: (path: OptionPath) => string = optionName,
): z.output<Schema> {
  // What stands in their place may be a token, so it is not shown.
  if (typeof options === 'string') throw new InvalidOptionError(`${nameOf([])} must be an object, not text`);
  const result = schema.safeParse(options);
  if (result.success) return result.data;
  const faults = result.error.issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map(
          (key) => `${nameOf([...issue.path, key])} is unknown (${hint(schema, issue.path, key)})`,
        )
      : `${nameOf(issue.path)} ${issue.message}`,
  );
  throw new InvalidOptionError(faults.join('; '));
}

/** The options directly inside a section, or inside each item of a list. */
export function fieldsOf(schema: z.core.$ZodType | undefined): Readonly<Record<string, z.core.$ZodType>> {
  if (schema instanceof z.ZodObject) return schema.shape;
  if (schema instanceof z.ZodPrefault || schema instanceof z.ZodOptional) return fieldsOf(schema.unwrap());
  if (schema instanceof z.ZodDefault || schema instanceof z.ZodLazy) return fieldsOf(schema.unwrap());
  if (schema instanceof z.ZodArray) return fieldsOf(schema.element);
  if (schema instanceof z.ZodPipe) return fieldsOf(schema.out);
  return {};
}

export function isList(schema: z.core.$ZodType): boolean {
  return (schema instanceof z.ZodDefault ? schema.unwrap() : schema) instanceof z.ZodArray;
}

function hint(root: z.ZodType, sectionPath: OptionPath, key: string): string {
  let fields = fieldsOf(root);
  for (const step of sectionPath) if (typeof step === 'string') fields = fieldsOf(fields[step]);
  const siblings = Object.keys(fields);
  // A key that is spelt right and misplaced beats one nearby that is spelt differently.
  const elsewhere = Object.entries(fieldsOf(root))
    .filter(([, field]) => !isList(field) && Object.hasOwn(fieldsOf(field), key))
    .map(([name]) => `${name}.${key}`);
  if (elsewhere.length > 0) return `did you mean ${elsewhere.join(' or ')}?`;
  const sibling = nearest(key, siblings);
  if (sibling !== undefined) return `did you mean ${optionName([...sectionPath, sibling])}?`;
  return `the options there are ${siblings.join(', ')}`;
}

/** The known name that `typed` most likely stands for, if any is close. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const wanted = squash(typed);
  let best: string | undefined;
  let bestDistance = Math.max(2, wanted.length / 2);
  for (const name of known) {
    const candidate = squash(name);
    const extendsOther = wanted.length > 2 && (candidate.startsWith(wanted) || wanted.startsWith(candidate));
    const edits = Math.min(distance(wanted, candidate), extendsOther ? 1.5 : Infinity);
    if (edits < bestDistance) [best, bestDistance] = [name, edits];
  }
  return best;
}

export function withSuggestion(message: string, typed: string, known: readonly string[]): string {
  const name = nearest(typed, known);
  return name === undefined ? message : `${message} (did you mean ${name}?)`;
}

function squash(name: string): string {
  return name.toLowerCase().replace(/[-_.\s]/g, '');
}
