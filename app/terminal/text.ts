/** Users' text and tables, made fit for a terminal. */

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
const CONTROL = /[\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Spells out the characters that would move the cursor, change colours or reorder a line. */
export function printable(text: string): string {
  return text.replace(CONTROL, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

const MAX_COLUMN_WIDTH = 60;

/** Lines with aligned columns. A column of numbers aligns right. The first row is the header. */
export function tabulate(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const columns = cells[0]!.map((_, column) => ({
    width: Math.min(
      cells.reduce((width, row) => Math.max(width, row[column]!.length), 0),
      MAX_COLUMN_WIDTH,
    ),
    numeric: cells.slice(1).every((row) => /^-?[\d,.]*$/.test(row[column]!)),
  }));
  const align = (cell: string, column: number): string =>
    columns[column]!.numeric ? cell.padStart(columns[column]!.width) : cell.padEnd(columns[column]!.width);
  return cells.map((row) => `${row.map(align).join('  ').trimEnd()}\n`).join('');
}
