import { matchForm, quote, sameText } from '../base/text.ts';
import {
  GROUP_ATTRIBUTES,
  groupsAttributeOf,
  NO_ADDITIONS,
  type Roles,
  rolesIn,
  withoutRoles,
  withRoles,
} from '../model/admin-part.ts';
import { type EntryState, isConnection, plain } from '../model/entries.ts';
import type { Connection } from '../model/settings.ts';
import { namesOf, setsByGroup, withIncludedSets } from '../provisioning/permission-sets.ts';
import { listGroups, ownerOf } from '../store/scim/pushed-groups.ts';
import { writeEntries } from '../store/upgrade/reindex-entries.ts';
import { attributeNames } from './mapping.ts';
import { type Setup, SetupProblem } from './session.ts';

/**
 * The admin gives the customer's permission sets, which their pages call roles, to their own groups. Roles are stored on
 * the connection as soon as they are saved, and are no part of the pending edit.
 */

/** Every login reads the connection, so its mapping has to stay small. */
const MAX_MAPPED_GROUPS = 200;
export const MAX_GROUP_LENGTH = 256;
const MAX_PUSHED_GROUPS = 5000;

export const rolesOf = ({ live, admin }: Setup): Roles => rolesIn(live, admin?.roles) ?? { byGroup: {} };

/** The connection with only the operator's attribute and groups, which the admin cannot change. */
export const operatorsPart = ({ live, admin }: Setup): Connection => withoutRoles(live, admin?.roles);

function likelyAttribute(setup: Setup): string | undefined {
  const names = attributeNames(setup);
  const [found] = GROUP_ATTRIBUTES.flatMap((pattern) => names.filter((name) => pattern.test(name)));
  return setup.live.profileByGroup?.attribute ?? found;
}

/** The attribute that the connection reads groups from, or else the one of the latest test that seems to hold them. */
export const groupsAttribute = (setup: Setup): string | undefined =>
  groupsAttributeOf(setup.live) ?? likelyAttribute(setup);

/** The groups that the person of the latest test has in this attribute or by SCIM. Undefined without such a test. */
export function testedGroups({ live, testSignIn }: Setup, attribute: string | undefined): string[] | undefined {
  const { allValues, pushedGroups = [] } = testSignIn?.result ?? {};
  if (!allValues) return undefined;
  const values = attribute && Object.hasOwn(allValues, attribute) ? (allValues[attribute] ?? []) : [];
  const separator = live.groups?.separator;
  const sent = values.flatMap((value) => (separator ? value.split(separator) : value)).map((name) => name.trim());
  return [...new Set([...sent, ...pushedGroups])].filter(Boolean);
}

export async function pushedGroups({ broker, live }: Setup): Promise<string[]> {
  const names: string[] = [];
  for await (const { displayName, unfinished } of listGroups(broker.table, live.org, ownerOf(live)))
    if (!unfinished && names.push(displayName) === MAX_PUSHED_GROUPS) break;
  return names;
}

/** The roles that the stored mapping gives to the person of the latest test. */
export async function testedRoles(setup: Setup): Promise<string[] | undefined> {
  const { broker, live } = setup;
  const groups = testedGroups(setup, groupsAttributeOf(live));
  const org = await broker.org(live.org);
  return groups && namesOf(withIncludedSets(org, setsByGroup(org, live, groups)));
}

function checkChoice(setup: Setup, group: string, sets: readonly string[]): void {
  if (!group || group.length > MAX_GROUP_LENGTH || /[\p{Cc}\p{Cs}]/u.test(group))
    throw new SetupProblem(`A group's name must be 1 to ${MAX_GROUP_LENGTH} characters on one line.`);
  if (Object.keys(operatorsPart(setup).permissionSetsByGroup ?? {}).some((name) => sameText(name, group)))
    throw new SetupProblem(`Support has set the roles of ${quote(group)}. Ask them to change those.`);
  const unknown = sets.find((set) => !setup.permissionSets.includes(set));
  if (unknown !== undefined) throw new SetupProblem(`${quote(unknown)} is not among the roles that you can give.`);
}

/** The mapping with these groups' sets replaced. Groups match in any letter case, as they do at a login. */
function changed(byGroup: Roles['byGroup'], choices: ReadonlyMap<string, readonly string[]>): Roles['byGroup'] {
  const byForm = new Map([...Object.entries(byGroup), ...choices].map((pair) => [matchForm(pair[0]), pair]));
  const mapped = [...byForm.values()].filter(([, sets]) => sets.length > 0);
  if (mapped.length > MAX_MAPPED_GROUPS) throw new SetupProblem(`At most ${MAX_MAPPED_GROUPS} groups can have roles.`);
  // The table cannot store a key such as `constructor`, but it can store the same name in capitals.
  const storable = (group: string): string => (group in Object.prototype ? group.toUpperCase() : group);
  return Object.fromEntries(mapped.map(([group, sets]) => [storable(group), [...new Set(sets)]]));
}

/** Stores the roles of the groups in `choices`, and leaves the other groups as they are. An empty `attribute` means none. */
export async function saveRoles(
  setup: Setup,
  attribute: string,
  choices: ReadonlyMap<string, readonly string[]>,
): Promise<void> {
  const { broker, live, actor } = setup;
  for (const [group, sets] of choices) if (sets.length > 0) checkChoice(setup, group, sets);
  if (attribute && attribute !== groupsAttribute(setup) && !attributeNames(setup).includes(attribute))
    throw new SetupProblem('Pick one of the attributes that the latest test brought.', 'attribute');
  const decide = (current: EntryState | undefined): EntryState => {
    const stored = current?.value;
    if (!current || !isConnection(stored) || stored.incarnation !== live.incarnation)
      throw new SetupProblem('This link no longer works.');
    const earlier = rolesIn(stored, current.admin?.roles);
    const base = withoutRoles(stored, earlier);
    const byGroup = changed(earlier?.byGroup ?? {}, choices);
    // Reading groups refuses those whose groups an IdP withholds, so it does not begin on a guess while no role needs it.
    const isGuess = !earlier?.attribute && attribute === likelyAttribute(setup) && Object.keys(byGroup).length === 0;
    const wanted = { attribute: isGuess || groupsAttributeOf(base) ? undefined : attribute || undefined, byGroup };
    const value = withRoles(base, wanted);
    return plain({ ...current, value, admin: { ...(current.admin ?? NO_ADDITIONS), roles: rolesIn(value, wanted) } });
  };
  await writeEntries(broker.table, [{ kind: 'connection', id: live.id, decide }], actor);
}
