import { distance } from 'fastest-levenshtein';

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
