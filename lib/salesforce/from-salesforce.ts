import { isDeepStrictEqual } from 'node:util';
import { Document } from 'yaml';
import { BrokerError } from '../base/errors.ts';
import { loadConfiguration } from '../config/file/load.ts';
import { connectionEntry, connectionIdOf } from './connection-entry.ts';
import { findOrgFiles } from './find-files.ts';
import { entryNode, notesOf } from './noted-entry.ts';
import { orgEntry } from './org-entry.ts';
import { readSsoSettings, type SsoSettings } from './sso-settings.ts';

export interface Conversion {
  /** The configuration file, with the notes as comments. */
  readonly yaml: string;
  /** What was assumed, and what could not be carried over. */
  readonly notes: readonly string[];
}

const NO_CLIENT =
  'No application is registered yet. Add yours under clients, and list the connections that it may use.';

/** Settings that were retrieved in both formats count once. */
function readAllSettings(files: readonly string[]): SsoSettings[] {
  const byId = new Map<string, { file: string; settings: SsoSettings }>();
  for (const file of files) {
    const settings = readSsoSettings(file);
    const id = connectionIdOf(settings);
    const earlier = byId.get(id);
    if (earlier && !isDeepStrictEqual(earlier.settings, settings))
      throw new BrokerError(
        `${earlier.file} and ${file} differ, and would both be the connection ${id}. Remove or rename one.`,
      );
    byId.set(id, { file, settings });
  }
  return [...byId.values()].map(({ settings }) => settings);
}

/** Makes a configuration from the retrieved metadata and the exports that are anywhere below `folder`. */
export async function fromSalesforce(folder: string, orgId: string, encoding?: string): Promise<Conversion> {
  const files = findOrgFiles(folder);
  const all = readAllSettings(files.settings);
  const { entry: org, profiles } = await orgEntry(orgId, files, encoding);
  const connections = all.map((settings) => connectionEntry(settings, { org: orgId, profiles, all }));

  const document = new Document();
  document.contents = document.createNode({
    orgs: [entryNode(document, org)],
    connections: connections.map((connection) => entryNode(document, connection)),
  });
  document.comment = ` ${NO_CLIENT}`;
  // The result gets the checks of `apply` now, so that nothing is printed which would be refused later.
  loadConfiguration(document.toJS(), folder);
  return {
    yaml: document.toString({ lineWidth: 0 }),
    notes: [
      ...notesOf(org).map((note) => `Org ${orgId}: ${note}`),
      ...connections.flatMap((entry) => notesOf(entry).map((note) => `Connection ${entry.id?.value}: ${note}`)),
      NO_CLIENT,
    ],
  };
}
