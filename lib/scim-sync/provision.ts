import type { VerifiedAssertion } from '../model/assertion.ts';
import { type Patch, patched, type User } from '../model/records.ts';
import { groupByRecord } from '../provisioning/claims/attributes.ts';
import { ProvisioningError } from '../provisioning/errors.ts';
import { idpMayName } from '../provisioning/fences.ts';
import { applySteps, guardPerson } from '../provisioning/provision.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { fieldAtPath } from '../provisioning/records/fields.ts';
import { findProfile } from '../provisioning/records/values.ts';
import { asScimFields, linkOf, managedFields } from '../provisioning/scim-managed.ts';
import { CheckedUnitOfWork } from '../provisioning/unit-of-work.ts';
import { refusalByRule } from '../scim/errors.ts';
import { guessedFields, MANAGER, type SentField, sentFields } from '../scim/record-fields.ts';
import type { Complex } from '../scim/schema.ts';
import type { PushedUser } from '../store/scim/pushed-users.ts';
import { claimEmail, claimNames, freezeFrom } from './claim-names.ts';
import type { Push } from './context.ts';
import { type Names, namesFor } from './names.ts';
import { attributesOf, belongsTo, isDeleted, type Person } from './people.ts';

/** Runs the seven provisioning steps for a SCIM user, as a login runs them for an assertion. */

/** A commit takes 100 items. The others are for the resource, the history, the SCIM user list and sessions. */
const MAX_WRITES = 94;

/** Whether the request itself sets an attribute. */
export type Says = (attribute: string) => boolean;

/** What a push makes of a user. A new user has no `stored`. */
export interface Wanted {
  readonly resource: Complex;
  readonly names: Names;
  readonly active: boolean;
  readonly stored?: User;
  /** What is left to do of a rename that was refused. */
  readonly unfinished?: Pick<PushedUser, 'formerUserName' | 'refusedFederationId'>;
}

export function wantedFor(push: Push, sent: Complex, person: Person | undefined, says: Says): Wanted {
  const { active: said, ...resource } = sent;
  const stored = person?.user;
  const active = Boolean(said ?? (!stored || isDeleted(stored) || stored.IsActive));
  const earlier = person && { person, attributes: attributesOf(push, person), says };
  const refusedFederationId = says(linkOf(push.connection)) ? undefined : person?.pushed?.refusedFederationId;
  const names = namesFor(push.connection, resource, active, earlier);
  return { resource, active, stored, names, unfinished: { refusedFederationId } };
}

export interface Provisioned {
  readonly user: User;
  readonly skipped: readonly string[];
}

/** The assertion that a custom handler gets for a push, with Salesforce's attribute names and the usual LDAP ones. */
function assertionFor({ url, now }: Push, nameId: string, fields: ReadonlyMap<string, string>): VerifiedAssertion {
  const usual = Object.entries({ mail: 'User.Email', givenName: 'User.FirstName', sn: 'User.LastName' });
  const pairs = [...fields, ...usual.map(([name, field]) => [name, fields.get(field)])];
  const attributes = Object.fromEntries(
    pairs.flatMap(([name, value]) => (value === undefined ? [] : [[name, [value]]])),
  );
  return { id: '', issuer: url, issueInstant: now, nameId, attributes };
}

async function usableFields(
  { org, connection }: Push,
  changeSet: ChangeSet,
  resource: Complex,
  hasContact: boolean,
): Promise<{ sent: SentField[]; skipped: string[] }> {
  const all = connection.provisioning === 'none' ? [] : sentFields(org, resource, hasContact);
  const managerId = all.find(({ attribute }) => attribute === MANAGER)?.value;
  const manager = await changeSet.get('User', managerId);
  // An unknown manager is skipped, since they may be pushed later. Another customer's user must look unknown too.
  const skipped = managerId && (!belongsTo(connection, manager) || isDeleted(manager)) ? [MANAGER] : [];
  for (const { attribute, field } of all)
    if (attribute !== MANAGER && !idpMayName(connection, fieldAtPath(org, field))) skipped.push(attribute);
  const isOutranked = ({ field }: SentField): boolean =>
    field === 'User.ProfileId' && connection.profileByGroup !== undefined;
  return { sent: all.filter((one) => !skipped.includes(one.attribute) && !isOutranked(one)), skipped };
}

function fieldsFor(
  { connection }: Push,
  { resource, names, stored }: Wanted,
  sent: readonly SentField[],
  hasContact: boolean,
): Map<string, string> {
  const { defaults, profileByGroup } = connection;
  const fields = new Map<string, string>([['User.Username', names.Username]]);
  const guesses = Object.entries(guessedFields(resource, names.Username));
  if (stored) {
    // An empty value clears what SCIM once sent. A grant that is withdrawn goes back to what a new person gets.
    const usual: Record<string, string | undefined> = {
      'User.ProfileId': profileByGroup ? '' : defaults['User.ProfileId'],
      'User.PortalRole': defaults['User.PortalRole'] ?? 'Worker',
    };
    for (const field of managedFields(stored)) if (!fields.has(field)) fields.set(field, usual[field] ?? '');
  } else {
    for (const [name, value] of guesses)
      for (const kind of hasContact ? ['User', 'Contact'] : ['User'])
        if (!defaults[`${kind}.${name}`]) fields.set(`${kind}.${name}`, value);
    // A new user needs a profile before their groups are pushed. This one admits nobody, since a login checks the
    // groups.
    const provisional = defaults['User.ProfileId'] ? undefined : profileByGroup?.rules.at(-1)?.profile;
    if (provisional) fields.set('User.ProfileId', provisional);
  }
  for (const { field, value } of sent) fields.set(field, value);
  return fields;
}

/** The values that a push gives to the steps. Staff have no contact, so they get none of a contact's. */
async function valuesOf(
  push: Push,
  changeSet: ChangeSet,
  wanted: Wanted,
  hasContact: boolean,
): Promise<{ sent: SentField[]; skipped: string[]; fields: Map<string, string> }> {
  const { provisioning, defaults } = push.connection;
  const { sent, skipped } = await usableFields(push, changeSet, wanted.resource, hasContact);
  const fields = fieldsFor(push, wanted, sent, hasContact);
  const profile = findProfile(push.org, fields.get('User.ProfileId') ?? defaults['User.ProfileId'] ?? '');
  const isNewStaff = provisioning === 'byProfile' && !wanted.stored && profile?.internal;
  return hasContact && isNewStaff ? valuesOf(push, changeSet, wanted, false) : { sent, skipped, fields };
}

/** Clears the manager and the role once SCIM stops sending them, because provisioning ignores an empty reference. */
function withdrawnLinks(stored: User | undefined, fields: ReadonlyMap<string, string>): Patch {
  return Object.fromEntries(
    ['ManagerId', 'UserRoleId']
      .filter((name) => stored && fields.get(`User.${name}`) === '')
      .map((name) => [name, null]),
  );
}

export async function provisionPushed(push: Push, changeSet: ChangeSet, wanted: Wanted): Promise<Provisioned> {
  const { resource, names, active, stored } = wanted;
  const { org, connection, handlers } = push;
  const { linked: _, named: sendsUserName, ...named } = names;
  const hasContact = connection.provisioning !== 'user' && (!stored || stored.ContactId !== undefined);
  const { sent, skipped, fields } = await valuesOf(push, changeSet, wanted, hasContact);
  const federationId = names.FederationIdentifier ?? names.ScimUserName;
  // Unlike a login, a push skips by default, because an IdP stops or never retries after a refusal.
  const lenient = {
    ...connection,
    invalidFields: connection.invalidFields ?? 'skip',
    unknownFields: 'ignore',
  } as const;
  const work = new CheckedUnitOfWork(changeSet, org, lenient, federationId, 'push');
  try {
    const leavers = await claimNames(changeSet, connection, names, stored);
    const email = fields.get('Contact.Email') || (stored?.ContactId && !stored.IsActive && stored.Email);
    if (email && (active || !stored)) leavers.push(...(await claimEmail(changeSet, connection, email, stored)));
    if (stored) {
      const renamed = patched(stored, {
        ...named,
        ScimExternalId: named.ScimExternalId ?? null,
        ...withdrawnLinks(stored, fields),
      } as Patch);
      await changeSet.put('User', renamed);
      changeSet.markRenamed(stored.Id);
      await work.admit(renamed);
    }
    const assertion = assertionFor(push, federationId, fields);
    const written = await applySteps(work, {
      org,
      connection,
      handlers,
      assertion,
      federationId,
      fields: () => groupByRecord(fields),
      scim: { ...resource, active },
    });
    // These fields are set last, so that no handler and no `insertOnly` can change them.
    const user = patched(written, {
      ...freezeFrom(leavers),
      IsActive: active,
      ScimStatus: 'Managed',
      ScimUserName: named.ScimUserName,
      ScimExternalId: named.ScimExternalId ?? null,
      ScimFields: asScimFields([...(sendsUserName ? ['User.Username'] : []), ...sent.map(({ field }) => field)]),
    });
    await changeSet.put('User', user);
    await guardPerson(changeSet, user, MAX_WRITES);
    return { user, skipped: [...skipped, ...work.notes] };
  } catch (error) {
    throw error instanceof ProvisioningError ? refusalByRule(error, sent) : error;
  }
}
