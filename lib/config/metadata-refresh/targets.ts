import { sha256 } from '../../base/secrets.ts';
import { lastExpiry } from '../../keys/certificates.ts';
import type { Connection, IdentityProvider } from '../../model/settings.ts';
import { listEntries } from '../../store/config/entries.ts';
import type { Table } from '../../store/table/table.ts';
import { ordered } from '../file/file-form.ts';
import { secretStatus } from '../idp-secret.ts';

/** The parts of a connection that a refresh needs. They are few, because a refresh holds all connections in memory. */
export interface Target {
  readonly id: string;
  readonly org: string;
  readonly customer?: string;
  readonly entityId: string;
  /** A hash of the stored IdP, which shows whether fetched metadata differs. */
  readonly digest: string;
  /** When its longest-lived signing certificate ends, or its client secret, as an ISO instant. */
  readonly notAfter: string;
  /** Set if `notAfter` is that of a client secret. */
  readonly ofSecret?: true;
}

/** One fetch, and the connections that it serves. */
export interface Source {
  /** A hash of the URL. Sorting by it gives a stable order, and spreads one host's URLs among the others. */
  readonly key: string;
  readonly metadataUrl: string;
  readonly publicOnly?: true;
  readonly targets: Target[];
}

export const digestOf = (idp: IdentityProvider): string => sha256(JSON.stringify(ordered(idp)));

async function* enabledConnections(table: Table): AsyncGenerator<Connection> {
  for await (const { value } of listEntries(table, 'connection')) if (value.enabled) yield value;
}

/** Groups the enabled connections by metadata URL. Those that have none are in `fixed`. */
export async function findTargets(table: Table): Promise<{ sources: Source[]; fixed: Target[] }> {
  const sources = new Map<string, Source>();
  const fixed: Target[] = [];
  for await (const connection of enabledConnections(table)) {
    const { id, org, customer, idp } = connection;
    const { entityId, metadataUrl, publicOnly } = idp;
    const target = { id, org, customer, entityId, digest: digestOf(idp), notAfter: lastExpiry(idp) };
    if (!metadataUrl) {
      const { secretExpiresAt } = await secretStatus(table, connection);
      fixed.push(secretExpiresAt ? { ...target, notAfter: secretExpiresAt, ofSecret: true } : target);
      continue;
    }
    // `publicOnly` is part of the key, so that a connection that may not reach private addresses shares no fetch that
    // may.
    const key = sha256(JSON.stringify([metadataUrl, publicOnly]));
    const source = sources.get(key) ?? { key, metadataUrl, publicOnly, targets: [] };
    sources.set(key, source);
    source.targets.push(target);
  }
  return { sources: [...sources.values()].sort((a, b) => (a.key < b.key ? -1 : 1)), fixed };
}
