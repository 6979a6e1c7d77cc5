import * as z from 'zod';
import { mayUse } from '../../model/access.ts';
import { plain } from '../../model/entries.ts';
import type { Client, Configuration, DeclaredConnection, Org } from '../../model/settings.ts';
import type { Report } from '../file/problems.ts';
import { clientSchema, connectionSchema, fileSchema, idpSchema, orgSchema } from '../file/schema.ts';
import { protocolIn } from '../protocols.ts';
import { checkConnection } from './check-connection.ts';
import { checkOrg } from './check-org.ts';

export const NO_CONFIGURATION: Configuration = { orgs: [], connections: [], clients: [] };

type List = 'orgs' | 'connections' | 'clients';

const entry = z.unknown();
const outline = fileSchema(entry, entry, entry);
const settingsSchema = connectionSchema.extend({ idp: entry.optional() });

/** Reads a key of an unchecked entry, since an entry with other problems can still refer and be referred to. */
function textAt(input: unknown, key: string): string | undefined {
  const value = (input as Record<string, unknown> | null)?.[key];
  return typeof value === 'string' ? value : undefined;
}

/**
 * Checks a configuration, and puts all its problems in `report`. The result is whole only if there are none. Entries
 * may refer to those in `stored`. They may name files only if there is a `folder`.
 */
export function checkConfiguration(
  input: unknown,
  folder: string | undefined,
  stored: Configuration,
  report: Report,
): Configuration {
  const file = report.parse(outline, input);
  if (!file) return NO_CONFIGURATION;
  const idsIn = (list: List): (string | undefined)[] =>
    [...file[list], ...stored[list]].map((other) => textAt(other, 'id'));
  const ids = {
    orgs: new Set(idsIn('orgs')),
    // A connection that a stored client lists cannot have been removed, so it need not be read.
    connections: new Set([...idsIn('connections'), ...stored.clients.flatMap((client) => client.connections)]),
    clients: new Set(idsIn('clients')),
  };
  const exists = (list: List, id: string): boolean => ids[list].has(id);
  for (const list of ['orgs', 'connections', 'clients'] as const) {
    report.at(list).unique(
      file[list].map((other) => textAt(other, 'id')),
      'id',
    );
  }

  const orgs = file.orgs.flatMap((raw, index): Org[] => {
    const parsed = report.at('orgs', index).parse(orgSchema, raw);
    return parsed ? [checkOrg(parsed, report.at('orgs', index))] : [];
  });

  const clients = file.clients.flatMap((raw, index): Client[] => {
    const client = report.at('clients', index).parse(clientSchema, raw);
    client?.connections.forEach((id, place) => {
      if (!exists('connections', id))
        report.at('clients', index, 'connections', place).add(`"${id}" is not a connection`);
    });
    return client ? [client] : [];
  });

  const orgsById = new Map([...stored.orgs, ...orgs].map((org) => [org.id, org]));
  const clientsById = new Map([...stored.clients, ...clients].map((client) => [client.id, client]));
  const connections = file.connections.flatMap((raw, index): DeclaredConnection[] => {
    const place = report.at('connections', index);
    const orgId = textAt(raw, 'org');
    if (orgId && !exists('orgs', orgId)) place.at('org').add(`"${orgId}" is not an org`);
    const parsed = place.parse(settingsSchema, raw);
    if (!parsed) return [];
    const before = report.problems.length;
    const idpInput = parsed.idp === undefined ? undefined : place.at('idp').parse(idpSchema, parsed.idp);
    const idp =
      idpInput && report.problems.length === before
        ? protocolIn(idpInput).checkSettings(idpInput, folder, place.at('idp'), parsed.allow)
        : undefined;
    const org = orgsById.get(parsed.org);
    const settings = org && checkConnection(parsed, org, place);

    parsed.usedBy?.forEach((id, at) => {
      if (!exists('clients', id)) place.at('usedBy', at).add(`"${id}" is not a client`);
    });
    const client = clientsById.get(parsed.client ?? '');
    if (parsed.client && !exists('clients', parsed.client))
      place.at('client').add(`"${parsed.client}" is not a client`);
    if (client && !mayUse(client, parsed))
      place.at('client').add(`"${client.id}" does not list this connection, and is not in its usedBy`);
    if (client && !client.initiateLoginUri) place.at('client').add(`"${client.id}" needs an initiateLoginUri`);
    return settings && (idp || parsed.idp === undefined) ? [{ ...settings, idp }] : [];
  });

  return plain({ auditDays: file.auditDays, orgs, connections, clients });
}
