import { attentionMark } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import { RING_SIZE } from '../logins/logins.ts';
import { epochSeconds, type ItemBody } from '../table/items.ts';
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
export async function recordRefusedPush(table: Table, scope: string, push: PushRecord): Promise<void> {
  const { org, connection } = push;
  const slot = (await table.increment(ITEMS.refusedPushCounter.key({ org, scope }))) % RING_SIZE;
  const mark = { ...attentionMark('scim', connection, push.time), expiresAt: bodyOf(push).expiresAt };
  await Promise.all([
    table.overwrite(newItem(ITEMS.refusedPush.key({ org, scope, slot }), bodyOf(push))),
    table.overwrite(newItem(ITEMS.latestRefusedPush.key({ org, scope, connection }), mark)),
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
    const range = list === 'changes' ? { after, backwards: true, pageSize: 200 } : {};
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
  for await (const found of table.partition(partition('refusals', org, scope))) {
    const push = found.push as PushRecord | undefined;
    if (!push?.cause || !concerns(push)) continue;
    await atomically(table, async (transaction) => {
      if ((await transaction.get(found))?.rev !== found.rev) return;
      transaction.put(found, bodyOf({ ...push, userName: undefined, cause: undefined }));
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
