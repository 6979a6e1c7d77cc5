import * as z from 'zod';
import { SETUP_STEPS } from '../../config/setup-progress.ts';
import { CONNECTION_STATES } from '../../model/entries.ts';
import { CREATORS, type RecordKind, type SystemFields, systemFieldsOf } from '../../model/records.ts';
import { type Field, type FieldType, fieldsOf, REQUIRED_FIELDS } from '../../provisioning/records/fields.ts';

/** The types of what the API answers with, for its OpenAPI document. */

const instant = z.iso.datetime();
const text = z.string().optional();
const fieldValue = z.union([z.string(), z.number(), z.boolean()]);

export const recordSchema = z
  .looseObject({ Id: z.string() })
  .describe('A user, contact or account, with its stored fields.');

const FIELD_SCHEMAS: Partial<Record<FieldType, z.ZodType>> = {
  boolean: z.boolean(),
  date: z.iso.date(),
  decimal: z.string().describe('A decimal number, as text, so that no digit is lost.'),
  integer: z.int(),
  instant,
  latitude: z.number(),
  longitude: z.number(),
};

const SYSTEM_SCHEMAS: Record<keyof SystemFields, z.ZodType> = {
  Version: z.int(),
  CreatedDate: instant,
  CreatedBy: z.enum(CREATORS),
  LastModifiedDate: instant,
  LastLoginDate: instant,
};

function schemaOfKind(kind: RecordKind, own: z.ZodRawShape = {}): z.ZodType {
  const schemaOfField = ({ name, type }: Field): [string, z.ZodType] => {
    const schema = FIELD_SCHEMAS[type] ?? z.string();
    return [name, REQUIRED_FIELDS[kind].includes(name) ? schema : schema.optional()];
  };
  const standard = fieldsOf({ customFields: { User: [], Contact: [], Account: [] } }, kind).map(schemaOfField);
  const system = systemFieldsOf(kind).map((name) => [
    name,
    SYSTEM_SCHEMAS[name].optional().describe('With systemFields.'),
  ]);
  return z
    .object({ Id: z.string(), ...Object.fromEntries([...standard, ...system]), ...own })
    .catchall(fieldValue)
    .describe("A field without a value is absent. Any further fields are the org's custom ones.");
}

export const RECORD_SCHEMAS: Record<RecordKind, z.ZodType> = {
  User: schemaOfKind('User', {
    IsActive: z.boolean(),
    IsFrozen: z.boolean().optional(),
    IdentityScope: text.describe('The identity scope of the connections that own the federation ID.'),
    Subject: text.describe("The sub of the user's tokens, if that is not their Id."),
    ScimStatus: z.enum(['Managed', 'Deleted']).optional(),
    ScimUserName: text,
    ScimExternalId: text,
    ScimFields: text.describe('The fields that SCIM has sent, which logins leave alone.'),
  }),
  Contact: schemaOfKind('Contact'),
  Account: schemaOfKind('Account'),
};

const recordOutcome = z.object({ id: z.string(), action: z.enum(['created', 'updated', 'unchanged']) });

export const loginSchema = z
  .looseObject({
    id: z.string(),
    time: instant,
    org: z.string(),
    connection: z.string(),
    outcome: z.enum(['success', 'refused']),
    error: z
      .object({ code: z.int().nullable(), token: z.string(), description: z.string(), details: z.string() })
      .optional()
      .describe('What the visitor was told.'),
    cause: text.describe('The exact cause, for the operator.'),
    federationId: text,
    email: text.describe('The email of a refused person who has no user.'),
    client: text,
    groupCount: z.int().optional(),
    profileGroups: z.array(z.string()).optional(),
    notes: z.array(z.string()).optional(),
    step: z.literal([2, 4, 6, 7]).optional().describe('The step of provisioning that matched.'),
    user: recordOutcome.optional(),
    contact: recordOutcome.nullish(),
    account: recordOutcome.nullish(),
    changes: z
      .array(z.object({ field: z.string(), from: fieldValue.nullable(), to: fieldValue.nullable() }))
      .optional(),
    erased: z.boolean().optional().describe('Whether its personal data has been removed.'),
    keptUntil: instant,
  })
  .describe('One attempt, as the logins command shows it.');

export const sessionSchema = z
  .object({
    sid: z.string(),
    userId: z.string(),
    client: z.string(),
    connection: z.string(),
    time: instant.describe('When the person signed in.'),
    expiresAt: instant,
  })
  .describe('One login to one application.');

export const statusSchema = z.object({
  id: z.string(),
  org: z.string(),
  customer: z.string().optional(),
  state: z.enum(CONNECTION_STATES).describe('Only an enabled connection signs people in.'),
  owner: z.string(),
  domains: z.array(z.string()),
  pinned: z.array(z.string()).optional(),
  certificateExpiresAt: instant.optional(),
  hasSecret: z.boolean().optional().describe('Only for an OpenID Connect IdP that needs a client secret.'),
  secretExpiresAt: instant.optional(),
  setup: z.object({ step: z.enum(SETUP_STEPS).describe("What the customer's admin has to do next.") }).optional(),
  relink: z.object({ until: z.iso.date(), done: z.int().describe('How many people have moved.') }).optional(),
  latestLogin: z.object({ id: z.string(), time: instant, outcome: z.enum(['success', 'refused']) }).optional(),
  latestScimRequest: z.object({ time: instant, token: z.string().describe("The SCIM token's ID.") }).optional(),
});

export const pushSchema = z
  .object({
    id: z.string(),
    time: instant,
    org: z.string(),
    connection: z.string(),
    token: z.string().describe("The SCIM token's ID."),
    type: z.enum(['user', 'group']),
    action: z.string().describe('Such as created, updated, deactivated, deleted or refused.'),
    resourceId: text,
    attributes: z.array(z.string()).optional().describe('The names of the attributes that changed.'),
    skipped: z.array(z.string()).optional(),
    method: text,
    status: z.int().optional(),
    userName: text,
    cause: text.describe('Why it was refused.'),
    keptUntil: instant,
  })
  .describe('One SCIM request that changed something, or was refused.');
