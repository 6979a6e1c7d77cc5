import { BrokerError, UnavailableError } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import { isConnection } from '../../model/entries.ts';
import { ITEMS } from '../catalogue.ts';
import type { EntryItem } from '../config/entries.ts';
import { stateKeys } from '../config/entry-index.ts';
import { loginIndexItems } from '../logins/login-index.ts';
import type { LoginItem } from '../logins/logins.ts';
import { type RecordItem, subjectIn } from '../records/directory.ts';
import { recordIndexKeys } from '../records/record-index.ts';
import { addSubjectHolder } from '../records/subjects.ts';
import type { Item, ItemBody, ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem } from '../table/transaction.ts';
import { ensureIndexed } from './reindex-entries.ts';

/**
 * Every commit writes its own index items, but releases 0.1 and 0.2 wrote none. So one scan of the table builds them,
 * beside live logins. It stores its place after each page, and whoever needs the index items next goes on from there.
 */

interface BuildItem extends Item {
  /** The key of the last item that was read. */
  readonly after?: ItemKey;
  readonly complete?: true;
  /** A build by release 0.3 did not list each connection's refusals. */
  readonly listsRefusals?: true;
}

export const BUILD_KEY = ITEMS.indexBuild.key({});

const ITEMS_PER_PAGE = 500;
const USERS_PER_COMMIT = 50;
const WRITES_AT_ONCE = 32;

const isRecord = (item: Item): item is RecordItem => ITEMS.record.has(item);

function indexItemsOf(item: Item): [ItemKey, ItemBody][] {
  if (isRecord(item)) {
    const { org, kind, id, record } = item;
    return recordIndexKeys(org, kind, record).map((key) => [key, { org, recordId: id }]);
  }
  if (item.entry && item.historyKey) return loginIndexItems(item, (item as LoginItem).entry, Number(item.expiresAt));
  const entry = ITEMS.connectionEntry.has(item) ? (item as EntryItem).state.value : undefined;
  return isConnection(entry) ? stateKeys(entry).map((key) => [key, {}]) : [];
}

async function addIndexItems(table: Table, items: readonly Item[]): Promise<void> {
  await inParallel(items.flatMap(indexItemsOf), WRITES_AT_ONCE, ([key, body]) => table.overwrite(newItem(key, body)));
  const users = items.filter(isRecord).filter(({ kind }) => kind === 'User');
  for (let start = 0; start < users.length; start += USERS_PER_COMMIT) {
    const some = users.slice(start, start + USERS_PER_COMMIT);
    await atomically(table, (transaction) =>
      Promise.all(some.map((user) => addSubjectHolder(transaction, subjectIn(user), { org: user.org, id: user.id }))),
    );
  }
}

async function buildPage(table: Table, build: BuildItem | undefined): Promise<void> {
  if (!build?.after) await ensureIndexed(table);
  const { items, next } = await table.scanPage(build?.after, ITEMS_PER_PAGE);
  await addIndexItems(table, items);
  await atomically(table, async (transaction) => {
    // If another caller has gone on or started afresh meanwhile, its place stands.
    if ((await transaction.get(BUILD_KEY))?.rev !== build?.rev) return;
    transaction.put(BUILD_KEY, next ? { after: next } : { complete: true, listsRefusals: true });
  });
}

/**
 * Returns once the index items cover every item, which is usually after one read. It throws `unfinished` if time runs
 * out.
 */
export async function ensureIndexes(table: Table): Promise<void> {
  for (;;) {
    const build = (await table.get(BUILD_KEY)) as BuildItem | undefined;
    if (build?.complete) return;
    try {
      await buildPage(table, build);
    } catch (cause) {
      if (!(cause instanceof UnavailableError)) throw cause;
      const message =
        'Indexing what an earlier release stored is not finished. Repeat this, and it goes on from there, or run "jit-broker reindex".';
      throw new BrokerError(message, { code: 'unfinished', cause });
    }
  }
}

/** A list that can do without the index items spends this long on building them. */
const SPARE_TIME_MS = 2000;

/** Whether the index items list every refusal. If they are still being built, it helps that on a little. */
export async function areRefusalsIndexed(table: Table): Promise<boolean> {
  const read = async (): Promise<BuildItem | undefined> => (await table.get(BUILD_KEY)) as BuildItem | undefined;
  const build = await read();
  if (build?.complete) return build.listsRefusals === true;
  await ensureIndexes(table.until(Date.now() + SPARE_TIME_MS)).catch((error) => {
    if (error.code !== 'unfinished' && !(error instanceof UnavailableError)) throw error;
  });
  return (await read())?.listsRefusals === true;
}

/** Has the next `ensureIndexes` scan the table afresh. Call it when an earlier release may have written. */
export function restartIndexes(table: Table): Promise<void> {
  return atomically(table, async (transaction) => {
    await transaction.get(BUILD_KEY);
    transaction.put(BUILD_KEY, {});
  });
}

/** Finishes the build if one is under way, and otherwise builds the index items afresh. */
export async function rebuildIndexes(table: Table): Promise<void> {
  if ((await table.get(BUILD_KEY))?.complete) await restartIndexes(table);
  await ensureIndexes(table.inBulk());
}
