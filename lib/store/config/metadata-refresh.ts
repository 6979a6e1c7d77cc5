import { ITEMS } from '../catalogue.ts';
import type { Table } from '../table/table.ts';
import { newItem } from '../table/transaction.ts';

/**
 * The state that one scheduled metadata refresh leaves for the next. Nothing else writes these items, so the writes
 * need no conditions.
 */

/** The alerts that have been sent about a connection. Times are ISO instants. */
export interface Notice {
  readonly connection: string;
  /** `repeated` is set once the refresh has failed in a second run. */
  readonly failing?: { readonly since: string; readonly toldAt: string; readonly repeated: boolean };
  readonly expiring?: { readonly notAfter: string; readonly toldAt: string };
}

export interface RefreshState {
  /** The next run starts with the source that follows this one. */
  readonly after: string;
  readonly notices: ReadonlyMap<string, Notice>;
}

export async function readRefreshState(table: Table): Promise<RefreshState> {
  let after = '';
  const notices = new Map<string, Notice>();
  for await (const item of table.partition(ITEMS.refreshProgress.partition({}))) {
    const notice = item.notice as Notice | undefined;
    if (notice) notices.set(notice.connection, notice);
    else after = item.after as string;
  }
  return { after, notices };
}

export function saveProgress(table: Table, after: string): Promise<void> {
  return table.overwrite(newItem(ITEMS.refreshProgress.key({}), { after }));
}

/** Each reminder renews its notice, so only a notice that is no longer needed expires. */
export function saveNotice(table: Table, notice: Notice): Promise<void> {
  const expiresAt = ITEMS.refreshNotice.expiresAt();
  return table.overwrite(newItem(ITEMS.refreshNotice.key(notice), { notice, expiresAt }));
}
