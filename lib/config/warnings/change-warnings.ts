import { inParallel } from '../../base/parallel.ts';
import { domainsOf } from '../../model/access.ts';
import { type EntryKind, type EntryOf, isClient, isConnection } from '../../model/entries.ts';
import type { Client, Connection } from '../../model/settings.ts';
import { sharedAcsIssuerOf, trustSameResponses } from '../../model/shared-acs.ts';
import { listEntries } from '../../store/config/entries.ts';
import { claimsOn, isIndexed, type Relation, referrers } from '../../store/config/entry-index.ts';
import { readValues } from '../../store/config/read-values.ts';
import type { EntryOutcome } from '../../store/config/write-entries.ts';
import type { Table } from '../../store/table/table.ts';
import { connectionsLost, entryWarnings } from './entry-warnings.ts';
import { domainWarning, fenceWarnings, sharedDomains } from './fence-warnings.ts';

/** Warnings read only a sample of the entries related to a changed one, so that their cost does not grow. */

const SAMPLE = 6;
/** With more changes than this, it is cheaper to read every entry. */
const MANY = 200;
const WIDTH = 16;

type Known<K extends EntryKind> = Map<string, EntryOf[K]>;

async function load<K extends EntryKind>(table: Table, kind: K, ids: Iterable<string>, known: Known<K>): Promise<void> {
  const unknown = [...ids].filter((id) => !known.has(id));
  for (const value of await readValues(table, kind, unknown)) known.set(value.id, value);
}

/** The connections that a client's list gains or loses. */
function relisted({ before, after }: EntryOutcome): string[] {
  const [old = [], next = []] = [before?.value, after?.value].map((value) =>
    isClient(value) ? value.connections : [],
  );
  const inOld = new Set(old);
  const inNext = new Set(next);
  return [...old, ...next].filter((id) => inOld.has(id) !== inNext.has(id));
}

async function loadNeighbours(
  table: Table,
  outcomes: readonly EntryOutcome[],
  connections: Known<'connection'>,
  clients: Known<'client'>,
): Promise<void> {
  const sample = async (relation: Relation, targets: Iterable<string>): Promise<string[]> =>
    (await inParallel([...new Set(targets)], WIDTH, (target) => referrers(table, relation, target, SAMPLE))).flat();
  const versions = outcomes.flatMap(({ before, after }) => [before?.value, after?.value]).filter(isConnection);
  const listers = await sample('connections', connections.keys());
  await load(table, 'client', [...listers, ...versions.flatMap(({ usedBy }) => usedBy ?? [])], clients);
  const inOrg = await sample(
    'org',
    [...connections.values()].map(({ org }) => org),
  );
  await load(table, 'connection', outcomes.flatMap(relisted), connections);
  const domains = [...new Set([...connections.values()].flatMap(domainsOf))];
  const [claims, users] = await Promise.all([
    inParallel(domains, WIDTH, (domain) => claimsOn(table, domain)),
    sample('usedBy', clients.keys()),
  ]);
  const rivals = claims.flatMap((list) => list.slice(0, 20).map(({ id }) => id));
  const inLists = [...clients.values()].flatMap((client) => client.connections.slice(0, SAMPLE));
  await load(table, 'connection', [...inOrg, ...rivals, ...users, ...inLists], connections);
}

/** Warns of another connection that would trust the same responses at a shared ACS address. */
async function sharedAcsWarnings(table: Table, connection: Connection, known: Known<'connection'>): Promise<string[]> {
  const issuer = sharedAcsIssuerOf(connection);
  if (!issuer) return [];
  await load(table, 'connection', await referrers(table, 'issuer', issuer), known);
  const twin = [...known.values()].find((other) => other.id !== connection.id && trustSameResponses(connection, other));
  return twin
    ? [
        `Connections ${connection.id} and ${twin.id} share an ACS address, an entity ID and a certificate, so logins that start at their IdP are refused.`,
      ]
    : [];
}

/**
 * The warnings for a configuration change, and by client the connections that lose access to it. The result is the same
 * before and after the commit, so --dry-run can use it.
 */
export async function changeWarnings(
  table: Table,
  outcomes: readonly EntryOutcome[],
): Promise<{ warnings: string[]; lost: Map<string, string[]> }> {
  const values = outcomes.map(({ after }) => after?.value);
  const connections = new Map<string, Connection>(values.filter(isConnection).map((value) => [value.id, value]));
  const clients = new Map<string, Client>(values.filter(isClient).map((value) => [value.id, value]));
  if (outcomes.length <= MANY && (await isIndexed(table))) await loadNeighbours(table, outcomes, connections, clients);
  else {
    for await (const { value } of listEntries(table, 'connection'))
      if (!connections.has(value.id)) connections.set(value.id, value);
    for await (const { value } of listEntries(table, 'client'))
      if (!clients.has(value.id)) clients.set(value.id, value);
  }
  for (const { kind, id, after } of outcomes)
    if (!after?.value && kind !== 'org') (kind === 'client' ? clients : connections).delete(id);

  const allConnections = [...connections.values()];
  const allClients = [...clients.values()];
  const shared = await inParallel(sharedDomains(allConnections, allClients), WIDTH, async (found) =>
    domainWarning(
      found,
      (await claimsOn(table, found.domain)).map(({ id }) => id),
    ),
  );
  const twins = await inParallel(values.filter(isConnection), 1, (one) => sharedAcsWarnings(table, one, connections));
  const ofChanges = outcomes.flatMap((outcome) => entryWarnings(outcome, connections, clients));
  const ofClients = outcomes.filter(({ kind }) => kind === 'client');
  return {
    warnings: [...ofChanges, ...fenceWarnings(allConnections, allClients), ...shared, ...twins.flat()],
    lost: new Map(ofClients.map((outcome) => [outcome.id, connectionsLost(outcome, connections)])),
  };
}
