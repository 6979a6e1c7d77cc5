/** Escapes control characters, so that other people's text cannot move the cursor or recolour the terminal. */
export function printable(text: string): string {
  return text.replace(
    /(?!\n)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function print(...lines: string[]): void {
  for (const line of lines) console.log(printable(line));
}

export function warn(...warnings: readonly string[]): void {
  for (const warning of warnings) console.error(printable(`warning: ${warning}`));
}

/** Aligns rows in columns. A cell is kept to one line. */
export function columns(rows: readonly (readonly unknown[])[], indent = ''): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell ?? '').replaceAll('\n', '\\n'))));
  const widths = (cells[0] ?? []).map((_, index) =>
    cells.reduce((most, row) => Math.max(most, row[index]?.length ?? 0), 0),
  );
  return cells.map((row) => (indent + row.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join('  ')).trimEnd());
}

/** Prints `data` for `--json`, and otherwise the lines for people. */
export function report(options: { json?: boolean }, data: unknown, lines: () => string[]): void {
  if (options.json) console.log(JSON.stringify(data, null, 2));
  else for (const line of lines()) print(line);
}

/** Sets exit status 1, which means that something was refused or that problems were found. */
export function failUnless(ok: boolean): void {
  if (!ok) process.exitCode = 1;
}

type Paged<T> = { items: readonly T[]; next?: string; warnings?: readonly string[] };

/** Reads a list page by page, until it has `limit` items. `isCut` says that there may be more. */
export async function readPages<T>(
  limit: number,
  mostAPage: number,
  read: (page: { cursor?: string; limit: number }) => Promise<Paged<T>>,
): Promise<{ items: T[]; isCut: boolean }> {
  const items: T[] = [];
  let cursor: string | undefined;
  do {
    const page = await read({ cursor, limit: Math.min(limit - items.length, mostAPage) });
    warn(...(page.warnings ?? []));
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < limit);
  return { items, isCut: cursor !== undefined };
}
