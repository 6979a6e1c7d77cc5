import type { ConnectionSettings } from '../../model/settings.ts';
import { attentionMark } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import { isGateClosed, passGate } from '../config/customer-gate.ts';
import { RING_SIZE } from '../logins/logins.ts';
import { epochSeconds, type Item, type ItemBody } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem, type Transaction } from '../table/transaction.ts';

/** One SCIM request that changed something, or was refused. */
export interface PushRecord {
  readonly id: string;
  /** ISO instant. */
  readonly time: string;
  readonly org: string;
  readonly connection: string;
  /** The ID of the SCIM token. */
  readonly token: string;
  readonly type: 'user' | 'group';
  readonly action:
    | 'created'
    | 'adopted'
    | 'restored'
    | 'updated'
    | 'deactivated'
    | 'reactivated'
    | 'deleted'
    | 'refused';
  /** The user's or the group's ID, if there is one. */
  readonly resourceId?: string;
  /** The names of the changed attributes. Their values are left out, so that a change holds no personal data. */
  readonly attributes?: readonly string[];
  /** Attributes that their record field could not take, and members who are not users. */
  readonly skipped?: readonly string[];
  /** Only a refusal has the next four fields. `userName` and `cause` are erased with the person. */
  readonly method?: string;
  readonly status?: number;
  readonly userName?: string;
  readonly cause?: string;
  /** ISO instant. */
  readonly keptUntil: string;
}

const partition = (list: 'changes' | 'refusals', org: string, scope: string): string =>
  (list === 'changes' ? ITEMS.push : ITEMS.refusedPush).partition({ org, scope });
export const pushPartitions = (org: string, scope: string): string[] => [
  partition('changes', org, scope),
  partition('refusals', org, scope),
];
const bodyOf = (push: PushRecord): ItemBody => ({ push, expiresAt: epochSeconds(Date.parse(push.keptUntil)) });

const withoutNames = (push: PushRecord): PushRecord => ({ ...push, userName: undefined, cause: undefined });

/**
 * Stages a SCIM history entry. Call it before any other write: the item is new, so it is a reliable witness of the
 * commit (see `atomically`).
 */
export function stageChange(transaction: Transaction, scope: string, push: PushRecord): void {
  transaction.put(ITEMS.push.key({ ...push, scope }), bodyOf(push));
}

/**
 * Records a refused SCIM request. A client may repeat such a request for ever, so refusals overwrite each other in a
 * ring.
 */
export async function recordRefusedPush(table: Table, connection: ConnectionSettings, push: PushRecord): Promise<void> {
  const place = { org: push.org, scope: connection.identityScope, connection: connection.id };
  const slot = (await table.increment(ITEMS.refusedPushCounter.key(place))) % RING_SIZE;
  const mark = { ...attentionMark('scim', connection.id, push.time), expiresAt: bodyOf(push).expiresAt };
  await Promise.all([
    atomically(table, async (transaction) => {
      const isClosed = await isGateClosed(transaction, connection);
      transaction.overwrite(ITEMS.refusedPush.key({ ...place, slot }), bodyOf(isClosed ? withoutNames(push) : push));
      if (!isClosed) passGate(transaction, connection);
    }),
    table.overwrite(newItem(ITEMS.latestRefusedPush.key(place), mark)),
  ]);
}

/** Reads the newest `limit` changes that `wanted` picks, and every refusal that it picks, in no order. */
export async function readPushes(
  table: Table,
  org: string,
  scope: string,
  { failed, since, limit }: { readonly failed?: boolean; readonly since?: Date; readonly limit: number },
  wanted: (push: PushRecord) => boolean,
): Promise<PushRecord[]> {
  const after = since?.toISOString() ?? '';
  const read = async (list: 'changes' | 'refusals'): Promise<PushRecord[]> => {
    const pushes: PushRecord[] = [];
    const range = list === 'changes' ? { after, backwards: true, pageSize: Math.min(4 * limit, 200) } : {};
    for await (const item of table.partition(partition(list, org, scope), range)) {
      const push = item.push as PushRecord | undefined;
      if (push && push.time >= after && wanted(push) && pushes.push(push) >= limit && list === 'changes') break;
    }
    return pushes;
  };
  return (await Promise.all([failed ? [] : read('changes'), read('refusals')])).flat();
}

/** Blanks the personal data in the refusals that `concerns` picks. */
export async function scrubPushes(
  table: Table,
  org: string,
  scope: string,
  concerns: (push: PushRecord) => boolean,
): Promise<void> {
  const isToScrub = (item: Item | undefined): item is Item => {
    const push = item?.push as PushRecord | undefined;
    return push?.cause !== undefined && concerns(push);
  };
  const found: Item[] = [];
  for await (const item of table.partition(partition('refusals', org, scope))) if (isToScrub(item)) found.push(item);
  while (found.length > 0) {
    const some = found.splice(0, 100);
    await atomically(table, async (transaction) => {
      const items = await Promise.all(some.map((key) => transaction.get(key)));
      for (const item of items.filter(isToScrub)) transaction.put(item, bodyOf(withoutNames(item.push as PushRecord)));
    });
  }
}

/** The latest request that was made with a SCIM token, even if it only read. */
export type TokenUse = Pick<PushRecord, 'time' | 'connection' | 'token' | 'keptUntil'>;

export async function recordTokenUse(table: Table, org: string, scope: string, use: TokenUse): Promise<void> {
  const key = ITEMS.tokenUse.key({ org, scope, token: use.token });
  await table.overwrite(newItem(key, { use, expiresAt: epochSeconds(Date.parse(use.keptUntil)) }));
}

export async function readTokenUses(table: Table, org: string, scope: string): Promise<TokenUse[]> {
  const uses: TokenUse[] = [];
  const { pk, sk } = ITEMS.tokenUse.key({ org, scope, token: '' });
  for await (const { use } of table.startingWith(pk, sk)) uses.push(use as TokenUse);
  return uses;
}
