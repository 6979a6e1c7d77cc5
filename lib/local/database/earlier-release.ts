import { isIndexed } from '../../store/config/entry-index.ts';
import type { Table } from '../../store/table/table.ts';
import { reindex } from '../../store/upgrade/reindex-entries.ts';
import type { DataFolder } from '../data-folder.ts';

/**
 * Reindexes the table after the command of release 0.1 has changed it. When deployed, the stream triggers this.
 * Locally, the `changed` file in the data folder does.
 */
export async function followEarlierRelease(table: Table, folder: DataFolder): Promise<void> {
  if (!folder.changedByEarlierRelease() || !(await isIndexed(table))) return;
  await reindex(table);
  folder.announceChange();
}
