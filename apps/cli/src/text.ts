import { formatSize } from '@tierdir/base';

/** What would break a line, drive the terminal, or reorder the text around it. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

/** With JSON's escapes, so that escaping a JSON document keeps its meaning. */
export function escapeUnprintable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A name as it is, or as a JSON string where it could be misread. */
export function displayName(name: string): string {
  return name.startsWith('"') || escapeUnprintable(name) !== name ? JSON.stringify(name) : name;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function filesAndSize(files: number, bytes: number): string {
  return `${plural(files, 'file')} (${formatSize(bytes)})`;
}

/** Aligns every column to the right but the last, which may be of any width. */
export function table(rows: ReadonlyArray<ReadonlyArray<string | number>>): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.slice(0, -1).entries()) {
      widths[column] = Math.max(widths[column] ?? 0, String(cell).length);
    }
  }
  return rows.map((row) => row.map((cell, column) => String(cell).padStart(widths[column] ?? 0)).join('  '));
}
