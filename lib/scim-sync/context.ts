import { randomBytes } from 'node:crypto';
import type { ConnectionSettings, Org } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { refuse } from '../scim/errors.ts';
import { verifyCredential } from '../store/config/credentials.ts';
import { type PushRecord, stageChange } from '../store/scim/push-history.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';

/** One authenticated SCIM request. Everything that it can reach is found through `connection`. */
export interface Push {
  readonly table: Table;
  readonly org: Org;
  readonly connection: ConnectionSettings;
  readonly handlers: Readonly<Record<string, unknown>>;
  /** The connection's SCIM address. */
  readonly url: string;
  /** The ID of the SCIM token that the request used. */
  readonly token: string;
  readonly now: Date;
  readonly historyDays: number;
}

/** Authenticates a SCIM request. An unknown connection and a wrong token get one answer, which reveals no customer. */
export async function openPush(broker: Broker, connectionId: string, secret: string): Promise<Push> {
  const { table, handlers } = broker;
  const now = broker.now();
  const { credential, connection } = (await verifyCredential(table, 'scim-token', secret, now)) ?? {};
  if (!credential || connection?.id !== connectionId)
    return refuse(401, "Send the connection's SCIM token as a bearer token.");
  // A draft accepts pushes, so that its people can arrive before anyone signs in.
  if (connection.held || connection.fromCustomer?.stopped || !(connection.declaredEnabled ?? connection.enabled))
    refuse(403, 'The connection is disabled.');
  const org = await broker.org(connection.org);
  const url = `${broker.baseUrl}/scim/v2/${connection.id}`;
  return { table, org, connection, handlers, url, token: credential.id, now, historyDays: broker.historyDays(org) };
}

type Facts = Omit<PushRecord, 'id' | 'time' | 'org' | 'connection' | 'token' | 'keptUntil'>;

export const keptUntil = ({ now, historyDays }: Push): string =>
  new Date(now.getTime() + historyDays * 86_400_000).toISOString();

export function pushRecord(push: Push, facts: Facts): PushRecord {
  const { now, org, connection, token } = push;
  return {
    id: randomBytes(16).toString('hex'),
    time: now.toISOString(),
    org: org.id,
    connection: connection.id,
    token,
    ...facts,
    keptUntil: keptUntil(push),
  };
}

export function stageHistory(
  push: Push,
  transaction: Transaction,
  type: PushRecord['type'],
  resourceId: string,
  facts: Pick<PushRecord, 'action' | 'attributes' | 'skipped'>,
): void {
  stageChange(transaction, push.connection.identityScope, pushRecord(push, { type, resourceId, ...facts }));
}
