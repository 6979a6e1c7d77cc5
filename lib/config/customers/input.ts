import * as z from 'zod';
import { canonicalDomain } from '../../base/domains.ts';
import { BrokerError, invalidField } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { CUSTOMER_STATES } from '../../model/customers.ts';
import type { Client, Org } from '../../model/settings.ts';
import { findPermissionSet } from '../../provisioning/permission-sets.ts';
import { findProfile } from '../../provisioning/records/values.ts';
import { readSetting } from '../../store/config/configuration.ts';
import { pageEntries } from '../../store/config/entries.ts';
import { readValues } from '../../store/config/read-values.ts';
import type { Table } from '../../store/table/table.ts';
import { connectionSchema } from '../file/schema.ts';

/**
 * What the operations on customers take, in the command, the API and the library alike, and what its names stand for.
 */

export const MAX_CUSTOMER_PAGE = 200;

const { id, allow } = connectionSchema.shape;
const text = z.string().trim().min(1, 'must not be empty');
const isDomain = (domain: string): boolean => /^(?=.{1,253}$)[a-z\d_-]+(\.[a-z\d_-]+)*$/.test(canonicalDomain(domain));
const domains = z.array(text.refine(isDomain, 'must be one domain name, such as example.com'));
const externalId = z
  .string()
  .min(1, 'must not be empty')
  .refine((value) => [...value].length <= 255 && value.isWellFormed(), 'must be text of up to 255 characters');

const shared = {
  name: text.describe("The company's name, which a new account gets too."),
  clients: z.array(id).min(1, 'must name at least one client').describe('The applications that its people may use.'),
  org: id.optional().describe('Default: the only one.'),
  profile: text.optional().describe("Its new people's profile. Default: the org's only one that is not internal."),
  permissionSets: z.array(text).optional().describe('The sets that its admin may give to groups.'),
};
const OWN_ID = 'Your own ID for the customer, which tokens carry. No two customers may have the same.';
const returnUrl = z
  .string()
  .optional()
  .describe("Where the set-up pages lead back to. It must be on a client's origin.");
const UNPROVEN = 'Email domains that its admin need not prove.';

export const newCustomerSchema = z.strictObject({
  id: id.describe("The ID of the customer and of its first connection, which appears in that connection's URLs."),
  ...shared,
  externalId: externalId.optional().describe(OWN_ID),
  domains: allow.unwrap().shape.emailDomains.describe(UNPROVEN),
  accountNumber: text.optional().describe('Default: the ID. An account that has the number already is used.'),
  returnUrl,
});

export const customerSettingsSchema = z
  .strictObject({
    ...shared,
    externalId: externalId.nullable().describe(`${OWN_ID} Null removes it.`),
    domains: domains.describe(UNPROVEN),
    accountId: text.describe('An account that exists already. Default: a new one.'),
  })
  .partial();

export const newConnectionSchema = z.strictObject({
  id: id.describe("The connection's ID, which appears in its URLs."),
  domains: domains.optional().describe(UNPROVEN),
  returnUrl,
});

const LIMIT = `must be a whole number from 1 to ${MAX_CUSTOMER_PAGE}`;

export const customerQuerySchema = z.object({
  externalId: externalId.optional(),
  state: z.enum(CUSTOMER_STATES).optional(),
  cursor: id.optional().describe('The `next` of the page before.'),
  limit: z.coerce.number<number>(LIMIT).int(LIMIT).min(1, LIMIT).max(MAX_CUSTOMER_PAGE, LIMIT).optional(),
});

export const customerIdSchema = z.object({ id });

export type NewCustomer = z.input<typeof newCustomerSchema>;
export type CustomerSettings = z.input<typeof customerSettingsSchema>;
export type NewConnection = z.input<typeof newConnectionSchema>;
export type CustomerQuery = z.input<typeof customerQuerySchema>;

export function conflict(field: string, message: string): BrokerError {
  return new BrokerError(`The ${field} ${message}.`, { code: 'conflict', problems: [{ field, message }] });
}

export async function chooseOrg(table: Table, id: string | undefined): Promise<Org> {
  if (id !== undefined) {
    const named = await readSetting(table, 'org', id);
    if (!named) throw invalidField('org', `${quote(id)} does not exist`);
    return named;
  }
  const [only, other] = (await pageEntries(table, 'org', { limit: 2 })).items;
  if (!only) throw invalidField('org', 'does not exist yet. Store one first');
  if (other) throw invalidField('org', 'is needed, since there are several');
  return only.value;
}

/** Chooses the profile of the customer's people. They have contacts, so it cannot be an internal one. */
export function chooseProfile(org: Org, given: string | undefined): string {
  const choices = org.profiles.filter(({ internal }) => !internal);
  const chosen = given === undefined ? choices.length === 1 && choices[0] : findProfile(org, given);
  if (chosen && !chosen.internal) return chosen.name;
  if (choices.length === 0)
    throw invalidField('profile', `cannot be chosen: the org ${org.id} has none that is not internal`);
  throw invalidField('profile', `must be one of ${choices.map(({ name }) => quote(name)).join(', ')}`);
}

export async function readClients(table: Table, ids: readonly string[]): Promise<Client[]> {
  const stored = await readValues(table, 'client', ids);
  return [...new Set(ids)].map((id) => {
    const client = stored.find((one) => one.id === id);
    if (!client) throw invalidField('clients', `include ${quote(id)}, which is not a client`);
    return client;
  });
}

/** The names of these permission sets, as the org spells them. */
export function permissionSetNames(org: Org, given: readonly string[]): string[] {
  const names = given.map((name) => {
    const set = findPermissionSet(org, name);
    if (!set) throw invalidField('permissionSets', `include ${quote(name)}, which the org ${org.id} does not have`);
    return set.name;
  });
  return [...new Set(names)];
}
