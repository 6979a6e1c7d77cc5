import * as z from 'zod';
import { isSecureUrl, isWebUrl } from '../../base/urls.ts';
import { MAX_AUDIT_DAYS } from '../../model/audit.ts';
import { isReservedClaim } from '../../model/claims.ts';
import { CONSOLE_ROLES } from '../../model/console.ts';
import { MAX_SESSION_HOURS } from '../../model/sessions.ts';
import {
  ID_PATTERN,
  MAX_ASSERTION_AGE_SECONDS,
  MAX_CLOCK_SKEW_SECONDS,
  MAX_HISTORY_DAYS,
} from '../../model/settings.ts';
import { claimSource, LOCALE_FIELDS } from '../../provisioning/records/fields.ts';

/**
 * The shape of the configuration file, from which `config.schema.json` and docs/configuration-reference.md are generated.
 * A default that the schema does not fill in itself goes at the end of the description, after "Default:".
 */

const id = z
  .string()
  .regex(ID_PATTERN, 'must be 1 to 64 letters, digits, dots, dashes or underscores, starting with a letter or digit');
/** Settings go into SAML messages and metadata, so they hold only what XML can. */
const string = z
  .string()
  .refine(
    (given) => !/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u.test(given),
    'must have no control character or broken Unicode',
  );
const text = string.trim().min(1, 'must not be empty');
const webUrl = string.refine(isWebUrl, 'must be an http or https URL');
const secureUrl = string.refine(isSecureUrl, 'must be an https URL, or http on loopback');
const value = z.union([text, z.boolean(), z.number()], 'must be a text, a number, true or false');
const customName = z.string().regex(/^[A-Za-z]\w{0,79}__c$/, 'must be a name like Region__c');
const customNames = z.array(customName).optional();
/** Each external ID can add two items to a record's commit, which takes 100. */
const externalIdNames = z.array(customName).max(10, 'may list at most 10 fields').optional();

/** Native applications use a scheme with a dot in it (RFC 8252, 7.1). */
const redirectUri = string
  .refine(
    (uri) => isSecureUrl(uri) || (/^[a-z][a-z\d+-]*(\.[a-z\d+-]+)+:\S+$/i.test(uri) && URL.canParse(uri)),
    'must be an https URL, http on loopback, or a scheme like com.example.app:/callback',
  )
  .refine((uri) => !/[#*]/.test(uri), 'must have no fragment and no wildcard: it is matched exactly');

const claims = z.record(z.string(), text).superRefine((entries, context) => {
  for (const [name, path] of Object.entries(entries)) {
    const problem = (message: string): void => context.addIssue({ code: 'custom', path: [name], message });
    if (!/^[A-Za-z][!-~]{0,127}$/.test(name)) problem('must start with a letter, and have no space');
    else if (isReservedClaim(name)) problem('is a standard or built-in claim, which cannot be replaced');
    else if (name in Object.prototype) problem('is a name that every JavaScript object has already');
    else if (!claimSource(path)) problem(`"${path}" is not a field. Fields look like Account.Name or User.Region__c`);
  }
});

export const orgSchema = z.strictObject({
  id: id.describe("The org's name in commands, in the API and in the `org` claim."),
  profiles: z
    .array(
      z.strictObject({
        id: text.describe("The profile's ID, which `User.ProfileId` may give."),
        name: text.describe("The profile's name, which `User.ProfileId` may give in place of the ID."),
        internal: z
          .boolean()
          .default(false)
          .describe('Marks a profile for your own staff, which no user with a contact can have.'),
      }),
    )
    .default([])
    .describe('The profiles that a user may have. Every user has one.'),
  roles: z
    .array(z.strictObject({ id: text.describe("The role's ID."), name: text.describe("The role's name.") }))
    .default([])
    .describe('The roles that `User.Role` may name.'),
  customFields: z
    .strictObject({
      User: customNames.describe('The custom fields of users.'),
      Contact: customNames.describe('The custom fields of contacts.'),
      Account: customNames.describe('The custom fields of accounts.'),
    })
    .default({})
    .describe('Your own text fields, with names like `Region__c`.'),
  externalIds: z
    .strictObject({
      User: externalIdNames.describe('Up to 10 custom fields of users.'),
      Contact: externalIdNames.describe('Up to 10 custom fields of contacts.'),
      Account: externalIdNames.describe('Up to 10 custom fields of accounts.'),
    })
    .optional()
    .describe('The custom fields whose values are unique, and by which a record can be looked up.'),
  permissionSets: z
    .array(
      z.strictObject({
        id: text.regex(/^\S+$/, 'must have no space').describe("The permission set's ID, without spaces."),
        name: text.describe("The permission set's name."),
        includes: z
          .array(text)
          .optional()
          .describe('Other sets, by ID or name, that whoever holds this one holds too.'),
      }),
    )
    .optional()
    .describe(
      'Named grants, of which a user may hold any number. Applications get them in the `permission_sets` claim.',
    ),
  defaults: z
    .partialRecord(z.enum(LOCALE_FIELDS), text)
    .default({})
    .describe('The locale fields of new users, such as `{ TimeZoneSidKey: Europe/Paris }`.'),
  historyDays: z
    .int()
    .min(1)
    .max(MAX_HISTORY_DAYS)
    .optional()
    .describe("How many days login history is kept. Default: the deployment's, which is 30 locally."),
});

export const idpSchema = z.strictObject({
  metadata: text.optional().describe("SAML: the path or HTTPS URL of the IdP's metadata."),
  metadataXml: text.optional().describe("SAML: the IdP's metadata itself."),
  entityId: text
    .optional()
    .describe("SAML: the IdP's entity ID. With metadata that describes several IdPs, it picks one."),
  ssoUrl: webUrl
    .optional()
    .describe("SAML without metadata: the IdP's sign-on URL. If there is none, only the IdP can start a login."),
  sloUrl: webUrl.optional().describe("SAML without metadata: the IdP's single logout URL, for the redirect binding."),
  certificates: z
    .array(text)
    .min(1)
    .optional()
    .describe('SAML without metadata: up to 10 signing certificates, each a file (PEM, DER or base64) or PEM text.'),
  issuer: secureUrl
    .max(1024)
    .optional()
    .describe("OpenID Connect: the IdP's issuer URL, whose discovery document gives the endpoints."),
  clientId: text.max(512).optional().describe('OpenID Connect: the client ID that the IdP has issued to the broker.'),
  scopes: z
    .union([text, z.array(text)], 'must be a list of scopes')
    .optional()
    .describe('OpenID Connect: the scopes to ask for. `openid` is always added. Default: `openid email profile`.'),
  clientAuthentication: z
    .enum(['client_secret_basic', 'client_secret_post', 'private_key_jwt'])
    .optional()
    .describe(
      'OpenID Connect: how the broker proves itself. Default: whichever of the two with a secret the IdP accepts.',
    ),
  requireClaims: z
    .record(text, z.union([value, z.array(value).min(1)], 'must be a value or a list of values'))
    .optional()
    .describe('OpenID Connect: claims that the ID token must have, each with a value or a list of accepted values.'),
  discoveryUrl: secureUrl
    .max(2048)
    .optional()
    .describe(
      "OpenID Connect: where the discovery document is, if not under the issuer. It must be on the issuer's origin.",
    ),
  authorizationParameters: z
    .record(text.max(100), text.max(1024))
    .optional()
    .describe(
      'OpenID Connect: fixed parameters for the IdP, such as `domain_hint`. None may be one that the broker sets.',
    ),
  trustEmail: z
    .boolean()
    .optional()
    .describe(
      'OpenID Connect: uses an email that is marked as unverified, if its domain is in `allow.emailDomains`. Default: `false`.',
    ),
  userinfo: z
    .boolean()
    .optional()
    .describe("OpenID Connect: with false, only the ID token's claims are read. Default: `true`, except for AD FS."),
});

export const connectionSchema = z.strictObject({
  id: id.describe("The connection's name, which appears in its URLs."),
  org: id.describe('The org in which its people are kept.'),
  idp: idpSchema
    .optional()
    .describe('The identity provider. A connection without one is a draft, which signs nobody in.'),
  usedBy: z
    .array(id)
    .optional()
    .describe('The clients that may use this connection, beside those that list it in `connections`.'),
  enabled: z
    .boolean()
    .default(true)
    .describe('With false, every route of the connection is refused, and its sessions end.'),
  spEntityId: text
    .optional()
    .describe(
      "The broker's entity ID, which responses must name as their audience. Default: `/saml/ID/metadata` at the broker.",
    ),
  acsUrl: webUrl
    .optional()
    .describe('The URL that responses must name as their recipient. Default: `/saml/ID/acs` at the broker.'),
  audiences: z.array(text).optional().describe('More audiences to accept, such as the `spn:` form of Entra ID.'),
  nameIdFormat: text
    .regex(/^(persistent|emailAddress|urn:\S+)$/, 'must be persistent, emailAddress or a URN')
    .optional()
    .describe('The NameID format to ask the IdP for: `persistent`, `emailAddress` or a URN.'),
  forwardLoginHint: z
    .boolean()
    .optional()
    .describe("Passes the application's `login_hint` to the IdP, also as Okta's `LoginHint`. Default: `false`."),
  provisioning: z
    .union(
      [z.enum(['portal', 'user', 'byProfile', 'none']), z.strictObject({ handler: id })],
      'must be portal, user, byProfile, none or { handler: NAME }',
    )
    .default('portal')
    .describe(
      'What a login writes: all three records (`portal`), only the user (`user`), either of those by whether the profile is internal (`byProfile`), nothing (`none`), or what your code says (`{ handler: NAME }`).',
    ),
  federationId: z
    .strictObject({
      attribute: text
        .optional()
        .describe('The attribute that holds the federation ID. Default: the NameID, or `sub` in OpenID Connect.'),
      ignoreCase: z.boolean().default(false).describe('Matches federation IDs in any letter case.'),
      field: z
        .enum(['Username', 'Id'])
        .optional()
        .describe("The user's field that an import stores as the federation ID. Default: `FederationIdentifier`."),
    })
    .prefault({})
    .describe("How the IdP's name for a person is read."),
  customer: id
    .optional()
    .describe(
      'The customer whom the connection is part of. It must be in their org, reach only their account and have `allow.emailDomains`. Default: the one that it has.',
    ),
  identityScope: id
    .optional()
    .describe(
      "Connections of one org that have the same scope share their people. Default: the connection's ID, if it was never used before.",
    ),
  relinkByEmailUntil: z.iso
    .date('must be a date like 2027-01-31')
    .optional()
    .describe(
      'Until the end of this day in UTC, a login with an unknown federation ID may take over the user who has its email. At most 180 days ahead.',
    ),
  attributes: z
    .record(z.string(), text)
    .default({})
    .describe("For each field, the exact name of the IdP's attribute that fills it. `NameID` means the subject."),
  commonClaims: z
    .boolean()
    .default(false)
    .describe(
      'Fills the username, emails and names from the attributes that IdPs usually send, such as `mail` and `sn`.',
    ),
  defaults: z
    .record(z.string(), value)
    .default({})
    .describe('For each field, the value that a new person gets if the IdP sends none.'),
  insertOnly: z
    .array(text)
    .default([])
    .describe('Fields that are set when a record is created, and that later logins leave alone.'),
  profileByGroup: z
    .strictObject({
      attribute: text.describe("The attribute that lists the person's groups."),
      rules: z
        .array(
          z.strictObject({
            group: text.describe('The group that the person must have.'),
            profile: text.describe('The profile that they then get.'),
          }),
        )
        .describe('The rules, of which the first that matches wins.'),
    })
    .optional()
    .describe("Chooses the user's profile from their groups, at every login."),
  groups: z
    .strictObject({
      attribute: text.optional().describe('The attribute that lists the groups. Default: `profileByGroup.attribute`.'),
      separator: z
        .string()
        .min(1, 'must not be empty')
        .optional()
        .describe('Splits a value that joins several groups. It also applies to `profileByGroup`.'),
    })
    .optional()
    .describe("Stores the person's groups at every login. Applications get them in the `groups` claim."),
  permissionSetsByGroup: z
    .record(text, z.array(text))
    .optional()
    .describe('For each group of the `groups` claim, the names of the permission sets that it gives.'),
  console: z
    .partialRecord(z.enum(CONSOLE_ROLES), z.array(text))
    .optional()
    .describe(
      'For each console role, the groups that give it. This makes it the connection through which operators sign in to the console.',
    ),
  invalidFields: z
    .enum(['error', 'skip'])
    .optional()
    .describe(
      'With `skip`, an optional value that does not fit is left out and noted in the history. Default: `error` for logins, `skip` for SCIM.',
    ),
  scim: z
    .strictObject({
      federationId: z
        .enum(['userName', 'externalId'])
        .optional()
        .describe(
          'The SCIM attribute that holds the federation ID. Default: `userName`, or `externalId` where the federation ID is an OpenID Connect subject.',
        ),
      required: z.boolean().optional().describe('Lets only people whom SCIM has created sign in. Default: `false`.'),
    })
    .optional()
    .describe('How SCIM users are linked to logins.'),
  sessionHours: z
    .number()
    .min(0.001, 'must be at least 0.001')
    .max(MAX_SESSION_HOURS)
    .optional()
    .describe('The longest that a session lasts, in hours. Default: `12`.'),
  singleLogout: z
    .boolean()
    .optional()
    .describe('Passes logouts from applications to the IdP, and from the IdP to applications. Default: `false`.'),
  grantsFromIdp: z
    .boolean()
    .optional()
    .describe(
      'With false, the IdP cannot set a role, an owner, a custom field or the like just by naming it. Default: `true`, but `false` for a draft that a set-up link puts live.',
    ),
  updateAccounts: z.boolean().default(true).describe('With false, no login changes an existing account.'),
  unknownFields: z
    .enum(['error', 'ignore'])
    .default('error')
    .describe('With `ignore`, an attribute that names an unknown field is skipped, and is not error 8 or 9.'),
  allow: z
    .strictObject({
      emailDomains: z
        .array(text.regex(/^[^\s@*/:.]+(\.[^\s@*/:.]+)+$/, 'must be a domain like example.com, with no @ or wildcard'))
        .optional()
        .describe('The domains of emails and usernames. Subdomains are not included.'),
      accountNumbers: z.array(text).optional().describe('The numbers of the accounts that it may reach or create.'),
      profiles: z
        .array(text)
        .optional()
        .describe('The profiles that it may grant, and that its users may have already.'),
      permissionSets: z
        .array(text)
        .optional()
        .describe(
          'The permission sets that groups or a handler may grant. With `grantsFromIdp: false`, a missing list allows none.',
        ),
    })
    .default({})
    .describe('The fence: what this IdP may send and reach. A list that is left out sets no limit.'),
  idpInitiated: z
    .boolean()
    .default(true)
    .describe('With false, a login must start at the broker, and end in the browser that started it.'),
  client: id
    .optional()
    .describe('The client to which a login goes when it starts at the IdP. Default: the only client in `usedBy`.'),
  errorUrl: webUrl
    .optional()
    .describe(
      'Your own page for refused logins. Its query has `ErrorCode`, `ErrorDescription`, `ErrorDetails` and `LoginId`, and `Recorded=false` if the history lacks the login.',
    ),
  signRequests: z
    .boolean()
    .optional()
    .describe("Signs the broker's SAML requests. Default: what the IdP's metadata asks for."),
  requestBinding: z
    .enum(['redirect', 'post'])
    .optional()
    .describe('How SAML requests reach the IdP. Default: `redirect`, if the IdP offers it.'),
  requireEncryption: z.boolean().default(false).describe('Refuses assertions that are not encrypted.'),
  allowSha1: z.boolean().default(false).describe('Accepts signatures that use SHA-1.'),
  requireAuthnStatement: z.boolean().default(true).describe('Refuses assertions that have no `AuthnStatement`.'),
  clockSkewSeconds: z
    .int()
    .min(0)
    .max(MAX_CLOCK_SKEW_SECONDS)
    .default(180)
    .describe("How far the IdP's clock may differ from the broker's."),
  maxAssertionAgeSeconds: z
    .int()
    .min(1)
    .max(MAX_ASSERTION_AGE_SECONDS)
    .default(300)
    .describe('How old an assertion may be. The clock skew is added to it.'),
});

const apiSchema = z.strictObject({
  // No client's ID is a URI, so an ID token or a logout token never has an API's audience.
  audience: string
    .regex(/^[A-Za-z][A-Za-z\d+.-]*:[!"$-~]+$/, 'must be a URI like https://api.example.com, with no fragment')
    .describe('The URI that names the API, such as `https://api.example.com`.'),
  scopes: z
    .array(string.regex(/^[!#-[\]-~]+$/, 'must be one scope like orders:read, with no space, quote or backslash'))
    .default([])
    .describe('The scopes that the client may ask for, such as `orders:read`.'),
  claims: z
    .array(text)
    .optional()
    .describe('Further claims of the ID token to copy into the access token, such as `email` or `groups`.'),
});

export const clientSchema = z.strictObject({
  id: id.describe("The application's `client_id`."),
  connections: z
    .array(id)
    .default([])
    .describe(
      'Connections that it may use, beside those that name it in `usedBy`. Every request reads this list, so keep it short.',
    ),
  redirectUris: z
    .array(redirectUri)
    .min(1)
    .describe(
      'Where a login may end, matched exactly: HTTPS, HTTP on loopback, or a scheme like `com.example.app:/callback`.',
    ),
  initiateLoginUri: secureUrl
    .optional()
    .describe('Where the application starts a login. Logins that start at the IdP go there.'),
  allowedOrigins: z
    .array(
      string.regex(
        /^[a-z][a-z\d+.-]*:\/\/[a-z\d.:[\]-]{1,260}$/,
        'must be an origin in lower case, like capacitor://localhost, with no path or wildcard',
      ),
    )
    .max(20)
    .optional()
    .describe(
      'Further origins whose pages may call the token, revocation and userinfo endpoints, such as `capacitor://localhost`.',
    ),
  apis: z
    .array(apiSchema)
    .refine(
      (apis) => new Set(apis.map(({ audience }) => audience)).size === apis.length,
      'must list each audience once',
    )
    .optional()
    .describe('Your APIs, for which it may get access tokens.'),
  groupsInIdToken: z
    .boolean()
    .optional()
    .describe('With false, the `groups` claim is only in userinfo. Default: `true`.'),
  refreshTokens: z.boolean().optional().describe('Adds a refresh token to the token response. Default: `false`.'),
  refreshGraceSeconds: z
    .int()
    .min(0)
    .max(600)
    .optional()
    .describe('How long the previous refresh token still works. Default: `30`.'),
  rotateRefreshTokens: z
    .boolean()
    .optional()
    .describe('With false, a client that has a secret keeps one refresh token for the whole session. Default: `true`.'),
  subjectInLogoutToken: z
    .boolean()
    .optional()
    .describe('With false, a logout token names only the session. Default: `true`.'),
  postLogoutRedirectUris: z
    .array(redirectUri)
    .optional()
    .describe('Where a logout may end, matched as `redirectUris` are.'),
  backchannelLogoutUri: secureUrl
    .refine((uri) => !/#|^\w+:\/\/[^/?]*@/.test(uri), 'must have no fragment, user name or password')
    .optional()
    .describe('The URL to which the broker posts a logout token when a session ends.'),
  claims: claims
    .optional()
    .describe(
      "More claims, each from a record's field, such as `{ company: Account.Name }`. Built-in claims cannot be replaced.",
    ),
  branding: z
    .strictObject({
      name: text.max(100, 'must be at most 100 characters').optional().describe("Your product's name."),
      logoUrl: secureUrl.optional().describe('The HTTPS URL of your logo.'),
      color: z
        .string()
        .regex(/^#([\da-fA-F]{3}){1,2}$/, 'must be a colour like "#2850c8"')
        .optional()
        .describe('The colour of buttons and links, such as `"#2850c8"`. Links are adjusted to stay readable.'),
      supportUrl: z
        .string()
        .refine((url) => isSecureUrl(url) || /^mailto:\S+@\S+$/.test(url), 'must be an https or mailto URL')
        .optional()
        .describe('An HTTPS or `mailto:` URL at which people get help.'),
    })
    .optional()
    .describe('The look of the sign-in, error and set-up pages.'),
});

/** Each kind of entry, in the form that a configuration file, the API and the library share. */
export interface ConfigurationEntries {
  org: z.input<typeof orgSchema>;
  connection: z.input<typeof connectionSchema>;
  client: z.input<typeof clientSchema>;
}

export function fileSchema<O extends z.ZodType, C extends z.ZodType, A extends z.ZodType>(
  org: O,
  connection: C,
  client: A,
) {
  return z.strictObject({
    $schema: z
      .string()
      .optional()
      .describe('The path of `config.schema.json`, for your editor. The broker ignores it.'),
    auditDays: z
      .int()
      .min(1)
      .max(MAX_AUDIT_DAYS)
      .optional()
      .describe('How many days new entries of the audit trail are kept. Default: the stored value, at first 365.'),
    orgs: z.array(org).default([]).describe('Directories of users, contacts and accounts.'),
    connections: z.array(connection).default([]).describe('Identity providers, each with its rules.'),
    clients: z.array(client).default([]).describe('Your applications.'),
  });
}

/** The keys that take a number and nothing else, at any depth. */
export function numericKeys(): Set<string> {
  const within = (node: unknown): string[] =>
    Object.entries(typeof node === 'object' ? (node ?? {}) : {}).flatMap(([key, inner]) =>
      ['number', 'integer'].includes(inner?.type) && Number.isNaN(Number(key)) ? [key] : within(inner),
    );
  return new Set(within(jsonSchema()));
}

export function jsonSchema(): object {
  return z.toJSONSchema(fileSchema(orgSchema, connectionSchema, clientSchema), { io: 'input', target: 'draft-7' });
}
