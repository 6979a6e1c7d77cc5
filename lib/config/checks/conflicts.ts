import { canonicalDomain } from '../../base/domains.ts';
import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { domainsOf, mayUse } from '../../model/access.ts';
import { type EntryName, isClient, isConnection, nameOfEntry, referencesOf } from '../../model/entries.ts';
import type { Client, Connection } from '../../model/settings.ts';
import { readEntries, readEntry } from '../../store/config/entries.ts';
import { claimsOn, type Relation, referrers } from '../../store/config/entry-index.ts';
import { readValues } from '../../store/config/read-values.ts';
import type { EntryOutcome } from '../../store/config/write-entries.ts';
import type { Table } from '../../store/table/table.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { listed } from '../warnings/entry-warnings.ts';

/**
 * The conflicts for which a change to a single entry is refused. `apply` only warns of them, but the API and the
 * library are called by programs, whose warnings nobody reads in time.
 */

interface DomainClaim {
  readonly client: Client;
  readonly connection: Connection;
  readonly domain: string;
  readonly field: () => string;
}

/** The domains that a change newly leads to a connection, for each client. */
async function newDomainClaims(table: Table, { id, before, after }: EntryOutcome): Promise<DomainClaim[]> {
  const old = before?.value;
  const next = after?.value;
  if (isClient(next)) {
    const had = new Set(isClient(old) ? old.connections : []);
    const addedIds = next.connections.filter((other) => !had.has(other));
    const added = await readValues(table, 'connection', addedIds);
    return added
      .filter(({ usedBy }) => !usedBy?.includes(id))
      .flatMap((connection) => {
        const field = (): string => `connections[${next.connections.indexOf(connection.id)}]`;
        return domainsOf(connection).map((domain) => ({ client: next, connection, domain, field }));
      });
  }
  if (!isConnection(next) || domainsOf(next).length === 0) return [];
  const clients = await readValues(table, 'client', [
    ...(next.usedBy ?? []),
    ...(await referrers(table, 'connections', id)),
  ]);
  return clients.flatMap((client) => {
    const had = new Set(isConnection(old) && mayUse(client, old) ? domainsOf(old) : []);
    const fieldOf = (domain: string) => (): string =>
      `allow.emailDomains[${next.allow.emailDomains?.map(canonicalDomain).indexOf(domain)}]`;
    const added = mayUse(client, next) ? domainsOf(next).filter((domain) => !had.has(domain)) : [];
    return added.map((domain) => ({ client, connection: next, domain, field: fieldOf(domain) }));
  });
}

/**
 * Refuses a domain that already leads to another connection of the same client. It first runs inside the commit, so
 * that two claims of one domain cannot both succeed. It runs again with `stored`, for what the commit could not guard:
 * a client's list that changed at the same moment, or more domains than one commit takes.
 */
export async function checkDomains(
  table: Table,
  reader: Pick<Transaction, 'get'>,
  outcome: EntryOutcome,
  stored = false,
): Promise<void> {
  const wanted = await newDomainClaims(table, outcome);
  const claims = await Promise.all(wanted.map(({ domain }) => claimsOn(reader, domain)));
  for (const [index, { client, connection, domain, field }] of wanted.entries()) {
    for (const claim of claims[index] ?? []) {
      if (claim.id === connection.id && stored && outcome.kind === 'connection') break;
      if (claim.id === connection.id || !mayUse(client, claim)) continue;
      const rival = (await readEntry(table, 'connection', claim.id))?.value;
      if (!rival || !domainsOf(rival).includes(domain)) continue;
      const message = `${quote(domain)} already leads to the connection ${rival.id} for the client ${client.id}`;
      throw new BrokerError(`The domain ${message}.`, {
        code: 'domain_taken',
        problems: [{ field: field(), message }],
      });
    }
  }
}

/** Checks, after a commit, that the entries which it newly refers to were not removed at the same moment. */
export async function checkReferences(table: Table, { before, after }: EntryOutcome): Promise<void> {
  const had = new Set(before?.value && referencesOf(before.value).map(nameOfEntry));
  const added = after?.value ? referencesOf(after.value).filter((name) => !had.has(nameOfEntry(name))) : [];
  const gone = added[(await readEntries(table, added)).findIndex((state) => !state?.value)];
  if (gone) throw new BrokerError(`The ${nameOfEntry(gone)} has just been removed.`, { code: 'conflict' });
}

const REFERRERS: Record<EntryName['kind'], { kind: 'connection' | 'client'; relations: Relation[] }> = {
  org: { kind: 'connection', relations: ['org'] },
  connection: { kind: 'client', relations: ['connections'] },
  client: { kind: 'connection', relations: ['usedBy', 'client'] },
};

export async function checkUnused(table: Table, name: EntryName): Promise<void> {
  const { kind, relations } = REFERRERS[name.kind];
  const ids = (await Promise.all(relations.map((relation) => referrers(table, relation, name.id, 20)))).flat();
  const users = (await readValues(table, kind, ids)).filter((value) =>
    referencesOf(value).some((other) => nameOfEntry(other) === nameOfEntry(name)),
  );
  if (users.length === 0) return;
  const named = users.slice(0, 5).map((user) => {
    const customer = isConnection(user) ? user.customer : undefined;
    return customer ? `${user.id} (of the customer ${customer})` : user.id;
  });
  const which = `${kind}${users.length > 1 ? 's' : ''} ${listed(named)}${users.length > 5 ? ' and others' : ''}`;
  throw new BrokerError(`The ${nameOfEntry(name)} is in use by the ${which}. Change or remove those first.`, {
    code: 'in_use',
  });
}
