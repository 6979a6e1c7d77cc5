import { basename } from 'node:path';
import { BrokerError } from '../base/errors.ts';
import { groupBy } from '../base/groups.ts';
import { counted, matchForm, quote } from '../base/text.ts';
import { readFlag } from '../bulk/cells/cells.ts';
import { readPlainTable } from '../bulk/file/plain-table.ts';
import { canonicalId, canonicalPermissionSetId } from '../provisioning/records/ids.ts';
import type { OrgFiles } from './find-files.ts';
import type { Note, NotedEntry } from './noted-entry.ts';

/** Makes an org's entry from Salesforce's exports of profiles, roles and permission sets. */

interface Named {
  readonly id: string;
  readonly name: string;
  readonly internal?: true;
  readonly includes?: readonly string[];
}

interface NamedList {
  readonly value: readonly Named[];
  readonly notes: readonly Note[];
}

interface Export<Heading extends string> {
  readonly named: readonly (Named & { readonly cells: Readonly<Record<Heading, string>> })[];
  has(heading: Heading): boolean;
  readonly notes: readonly Note[];
}

/** Salesforce's user types and licences for people who have a contact, such as CspLitePortal and PowerPartner. */
const PORTAL_USER = /partner|customer|portal|community|external|self.?service/i;

/** The start of the ID of each profile, role and permission set. */
const PREFIXES = ['00e', '00E', '0PS'];

const idOf = (cell: string): string => canonicalPermissionSetId(canonicalId(cell));

/**
 * Reads an export that has `Id` and `Name`. Salesforce lists other objects among some, such as territories among roles,
 * and those are left out. An ID that belongs in one of the other exports shows that the file is misnamed.
 */
async function readExport<Heading extends string>(
  file: string,
  encoding: string | undefined,
  prefix: string,
  more: readonly Heading[],
): Promise<Export<Heading>> {
  const { headings, rows, warnings } = await readPlainTable<Heading | 'Id' | 'Name'>(
    file,
    ['Id', 'Name', ...more],
    [['Id'], ['Name']],
    encoding,
  );
  const seen = new Map<string, number>();
  const isForeign = (id: string): boolean => /^\w{15}(\w{3})?$/.test(id) && !PREFIXES.includes(id.slice(0, 3));
  const foreign = rows.filter(({ cells }) => isForeign(cells.Id));
  const named = rows
    .filter((row) => !foreign.includes(row))
    .map(({ number, cells }) => {
      const refuse = (cause: string): never => {
        throw new BrokerError(`${file}, row ${number}: ${cause}`);
      };
      const id = idOf(cells.Id);
      if (!id.startsWith(prefix) || !/^[0-9A-Za-z]+$/.test(id))
        refuse(`its Id is ${quote(cells.Id)}, and must be a Salesforce ID that starts with ${prefix}.`);
      if (seen.has(id)) refuse(`row ${seen.get(id)} has the same Id.`);
      if (cells.Name === '') refuse('its Name is empty.');
      if (/\p{Cc}/u.test(cells.Name)) refuse(`its Name ${quote(cells.Name)} has a control character.`);
      seen.set(id, number);
      return { id, name: cells.Name, cells };
    });
  const notes = [
    ...warnings,
    rows.length === 0 && `${file} has no rows.`,
    foreign.length > 0 &&
      `Left out ${counted(foreign.length, 'row')} of ${basename(file)} whose Id does not start with ${prefix}, such as ${quote(foreign[0]?.cells.Name)}.`,
  ];
  return { named, notes, has: (heading) => headings.includes(heading) };
}

/** Salesforce lets names repeat. Here a name must say which one it means, so each repeated one gains its ID. */
function withUniqueNames(named: readonly Named[], notes: readonly Note[]): NamedList {
  const repeated = [...groupBy(named, ({ name }) => [matchForm(name)]).values()].filter((same) => same.length > 1);
  const renamed = new Set(repeated.flat());
  return {
    value: named.map((one) => (renamed.has(one) ? { ...one, name: `${one.name} (${one.id})` } : one)),
    notes: [
      ...notes,
      ...repeated.map((same) => `${same.length} are called ${quote(same[0]?.name)}, so each has its ID in its name.`),
    ],
  };
}

async function readProfiles(file: string | undefined, encoding?: string): Promise<NamedList> {
  if (!file) return { value: [], notes: ['There is no Profile.csv. List every profile, or no user can be imported.'] };
  const { named, has, notes } = await readExport(file, encoding, '00e', ['UserType', 'UserLicense.Name']);
  const profiles = named.map(({ id, name, cells }): Named => {
    const type = cells.UserType || cells['UserLicense.Name'];
    return type && !PORTAL_USER.test(type) ? { id, name, internal: true } : { id, name };
  });
  return withUniqueNames(profiles, [
    ...notes,
    !has('UserType') &&
      !has('UserLicense.Name') &&
      'Profile.csv has no UserType, so no profile is internal. Mark the staff profiles, or an IdP can give them to customers.',
  ]);
}

async function readRoles(file: string | undefined, encoding?: string): Promise<NamedList> {
  if (!file) return { value: [], notes: ['There is no UserRole.csv, so staff who have a role cannot be imported.'] };
  const { named, has, notes } = await readExport(file, encoding, '00E', ['PortalType']);
  const own = named.filter(({ cells }) => /^(none)?$/i.test(cells.PortalType));
  const leftOut = named.length - own.length;
  return withUniqueNames(
    own.map(({ id, name }) => ({ id, name })),
    [
      ...notes,
      leftOut > 0 && `Left out ${counted(leftOut, 'portal role')}, since portal users have no role here.`,
      !has('PortalType') &&
        "UserRole.csv has no PortalType. Remove any portal account's roles, or its users cannot be imported.",
    ],
  );
}

/** The first 15 characters of each permission set group's ID → the IDs of the sets in it. */
async function readGroups(file: string | undefined, encoding?: string): Promise<Map<string, string[]>> {
  const columns = ['PermissionSetGroupId', 'PermissionSetId'] as const;
  const { rows = [] } = file
    ? await readPlainTable(
        file,
        columns,
        columns.map((column) => [column]),
        encoding,
      )
    : {};
  const groups = groupBy(rows, ({ cells }) => [cells.PermissionSetGroupId.slice(0, 15)]);
  return new Map([...groups].map(([id, own]) => [id, own.map(({ cells }) => idOf(cells.PermissionSetId))]));
}

async function readPermissionSets(
  { permissionSets: file, groupComponents }: OrgFiles,
  encoding?: string,
): Promise<Partial<NamedList> & Pick<NamedList, 'notes'>> {
  if (!file) return { notes: ['There is no PermissionSet.csv, so the org has no permission sets.'] };
  const columns = ['IsOwnedByProfile', 'NamespacePrefix', 'PermissionSetGroupId'] as const;
  const { named, has, notes } = await readExport(file, encoding, '0PS', columns);
  const own = named.filter(({ cells }) => !readFlag(cells.IsOwnedByProfile));
  const leftOut = named.length - own.length;
  // Salesforce keeps a permission set for each group, and assigns that set to the group's users.
  const groups = await readGroups(groupComponents, encoding);
  const ids = new Set(own.map(({ id }) => id));
  const unlisted = [...groups.values()].flat().filter((id) => !ids.has(id));
  const lacksComponents = has('PermissionSetGroupId')
    ? own.some(({ cells }) => cells.PermissionSetGroupId && !groups.has(cells.PermissionSetGroupId.slice(0, 15)))
    : groups.size > 0;
  return withUniqueNames(
    own.map(({ id, name, cells }) => ({
      id,
      name: cells.NamespacePrefix ? `${cells.NamespacePrefix}__${name}` : name,
      includes: groups.get(cells.PermissionSetGroupId.slice(0, 15))?.filter((member) => ids.has(member)),
    })),
    [
      ...notes,
      'A permission set is only a name here. Your applications decide what it permits.',
      leftOut > 0 && `Left out ${counted(leftOut, 'permission set')} that Salesforce keeps for its profiles.`,
      lacksComponents &&
        "A permission set group's users do not get the sets in it. That needs PermissionSetGroupComponent.csv, and PermissionSetGroupId in PermissionSet.csv.",
      unlisted.length > 0 &&
        `Left ${counted(unlisted.length, 'component')} out of permission set groups, such as a muting set, since PermissionSet.csv lacks them. Nothing is muted here.`,
    ],
  );
}

export async function orgEntry(
  id: string,
  files: OrgFiles,
  encoding?: string,
): Promise<{ entry: NotedEntry; profiles: readonly Named[] }> {
  const profiles = await readProfiles(files.profiles, encoding);
  const [unread] = files.unread;
  const entry = {
    id: {
      value: id,
      notes: [
        unread &&
          `Did not read ${counted(files.unread.length, 'file')} like ${quote(basename(unread))}, since retrieved metadata has no IDs. ` +
            'Profiles, roles and permission sets come from Profile.csv, UserRole.csv and PermissionSet.csv.',
      ],
    },
    profiles,
    roles: await readRoles(files.roles, encoding),
    permissionSets: { value: undefined, ...(await readPermissionSets(files, encoding)) },
    customFields: {
      value: undefined,
      notes: [
        'Custom fields were not read. List those that you need in customFields, and the unique ones in externalIds too.',
      ],
    },
  };
  return { entry, profiles: profiles.value };
}
