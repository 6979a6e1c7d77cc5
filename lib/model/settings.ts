import type { ConsoleGroups } from './console.ts';
import type { FromCustomer } from './customers.ts';
import type { RecordKind } from './records.ts';

/** The configuration as it is stored and used: files read, defaults filled in, names in their stored spelling. */

export interface Profile {
  readonly id: string;
  readonly name: string;
  readonly internal: boolean;
}

export interface Role {
  readonly id: string;
  readonly name: string;
}

export interface PermissionSet {
  readonly id: string;
  readonly name: string;
  /** The IDs or names of the sets that come with this one, as with a permission set group in Salesforce. */
  readonly includes?: readonly string[];
}

/** The custom fields that are unique and can be looked up, by kind of record. */
export type ExternalIds = Readonly<Partial<Record<RecordKind, readonly string[]>>>;

export interface Org {
  readonly id: string;
  readonly profiles: readonly Profile[];
  readonly roles: readonly Role[];
  readonly customFields: Readonly<Partial<Record<RecordKind, readonly string[]>>>;
  readonly externalIds?: ExternalIds;
  readonly permissionSets?: readonly PermissionSet[];
  /** Locale fields for new users. */
  readonly defaults: Readonly<Record<string, string>>;
  /** Overrides the deployment's retention of login history. */
  readonly historyDays?: number;
}

export interface LogoutService {
  readonly url: string;
  /** Where responses go, if not to `url`. */
  readonly responseUrl?: string;
}

export interface OidcSettings {
  readonly issuer: string;
  readonly clientId: string;
  readonly scopes?: readonly string[];
  readonly clientAuthentication?: 'client_secret_basic' | 'client_secret_post' | 'private_key_jwt';
  /** Claim → the values of which the ID token must have one. */
  readonly requireClaims?: Readonly<Record<string, readonly string[]>>;
  readonly discoveryUrl?: string;
  readonly authorizationParameters?: Readonly<Record<string, string>>;
  readonly trustEmail?: boolean;
  readonly userinfo?: boolean;
  /** The issuer came through the API or the library, so no call to it may reach a private address. */
  readonly publicOnly?: true;
}

export interface IdentityProvider {
  /** Present if the IdP speaks OpenID Connect. `oidcIdp` then fills in the other keys. */
  readonly oidc?: OidcSettings;
  readonly entityId: string;
  /** Binding URI → endpoints. */
  readonly ssoUrls: Readonly<Record<string, readonly string[]>>;
  /** Logout endpoints by binding URI. It is absent if the IdP has none, and in what release 0.1 stored. */
  readonly logoutServices?: Readonly<Record<string, LogoutService>>;
  /** Signing certificates, as base64 DER. */
  readonly certificates: readonly string[];
  readonly wantsSignedRequests: boolean;
  /** Where the scheduled refresh fetches this from. */
  readonly metadataUrl?: string;
  /** The URL came through the API or the library, so no fetch of it may reach a private address. */
  readonly publicOnly?: true;
}

/** The protocols that an IdP may speak. `config/protocols.ts` says what each has to supply. */
export type ProtocolName = 'saml' | 'oidc';

/** A draft has no IdP yet, and counts as SAML. */
export const protocolNameOf = (idp: IdentityProvider | undefined): ProtocolName => (idp?.oidc ? 'oidc' : 'saml');

/** What tells one IdP from another: its entity ID, and in OpenID Connect the broker's client ID there. */
export function registrationOf({ entityId, oidc }: IdentityProvider): { entityId: string; clientId?: string } {
  return oidc ? { entityId, clientId: oidc.clientId } : { entityId };
}

export interface Fences {
  readonly emailDomains?: readonly string[];
  readonly accountNumbers?: readonly string[];
  /** Profile IDs or names. */
  readonly profiles?: readonly string[];
  /** The IDs or names of the permission sets that the connection may grant. */
  readonly permissionSets?: readonly string[];
}

/** Keys of `attributes` and `defaults`, and the entries of `insertOnly`, look like `User.Email`. */
export interface ConnectionSettings {
  readonly id: string;
  readonly org: string;
  readonly enabled: boolean;
  /** The ID of the customer whom the connection belongs to. */
  readonly customer?: string;
  /** A stored connection that has a customer has this too. No configuration declares it. */
  readonly fromCustomer?: FromCustomer;
  /** The clients that may use this connection, beside those that list it. `mayUse` looks at both sides. */
  readonly usedBy?: readonly string[];
  readonly spEntityId?: string;
  readonly acsUrl?: string;
  readonly audiences?: readonly string[];
  /** `persistent`, `emailAddress` or a URN. */
  readonly nameIdFormat?: string;
  readonly forwardLoginHint?: boolean;
  readonly provisioning: 'portal' | 'user' | 'byProfile' | 'none' | { readonly handler: string };
  readonly federationId: {
    readonly attribute?: string;
    readonly ignoreCase: boolean;
    /** The user's field that the IdP sends, which an import then stores as the federation ID. */
    readonly field?: 'Username' | 'Id';
  };
  readonly identityScope: string;
  /** The last day, in UTC, on which a login with an unknown federation ID may take over the user with its email. */
  readonly relinkByEmailUntil?: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly commonClaims: boolean;
  readonly defaults: Readonly<Record<string, string>>;
  readonly insertOnly: readonly string[];
  readonly profileByGroup?: {
    readonly attribute: string;
    readonly rules: readonly { readonly group: string; readonly profile: string }[];
  };
  /** Where the groups claim comes from. `attribute` defaults to that of `profileByGroup`. */
  readonly groups?: { readonly attribute?: string; readonly separator?: string };
  /** Group → the names or IDs of its permission sets. */
  readonly permissionSetsByGroup?: Readonly<Record<string, readonly string[]>>;
  /** Makes this the operators' connection, which signs people in to the console. */
  readonly console?: ConsoleGroups;
  readonly scim?: { readonly federationId?: 'userName' | 'externalId'; readonly required?: boolean };
  readonly invalidFields?: 'error' | 'skip';
  readonly sessionHours?: number;
  readonly singleLogout?: boolean;
  readonly grantsFromIdp?: boolean;
  readonly updateAccounts: boolean;
  readonly unknownFields: 'error' | 'ignore';
  readonly allow: Fences;
  readonly idpInitiated: boolean;
  readonly client?: string;
  readonly errorUrl?: string;
  readonly signRequests?: boolean;
  readonly requestBinding?: 'redirect' | 'post';
  readonly requireEncryption: boolean;
  readonly allowSha1: boolean;
  readonly requireAuthnStatement: boolean;
  readonly clockSkewSeconds: number;
  readonly maxAssertionAgeSeconds: number;
}

/** A stored connection. `enabled` is whether it signs people in now, so it is false for a draft, under a hold and while its customer is suspended. */
export interface Connection extends ConnectionSettings {
  /** A draft has a placeholder here, with no entity ID, endpoint or certificate. */
  readonly idp: IdentityProvider;
  readonly draft?: true;
  /** An operator's hold, which no configuration lifts. */
  readonly held?: true;
  /** What the configuration says for `enabled`, while one of those overrides it. */
  readonly declaredEnabled?: boolean;
  /** Tells this connection from an earlier one with the same ID. One that release 0.1 stored has none. */
  readonly incarnation?: string;
  readonly move?: Move;
}

/** What a connection remembers of `relinkByEmailUntil`. See `move.ts`. */
export interface Move {
  /** The fingerprint of the IdP for which the setting was last in force. */
  readonly idp: string;
  /** Users who have not moved may have federation IDs from an earlier IdP, or from another of its attributes. */
  readonly hasFormerIds?: true;
}

export interface MetadataSource {
  readonly metadataUrl: string;
  readonly entityId?: string;
}

/** A connection from a file, whose metadata URL has not been fetched yet. Without an `idp` it is a draft. */
export interface DeclaredConnection extends ConnectionSettings {
  readonly idp?: IdentityProvider | MetadataSource;
}

export interface Branding {
  readonly name?: string;
  readonly logoUrl?: string;
  /** `#rgb` or `#rrggbb`. */
  readonly color?: string;
  readonly supportUrl?: string;
}

/** An API of the application's own, for which a client may get access tokens. */
export interface Api {
  readonly audience: string;
  readonly scopes: readonly string[];
  /** Further claims about the person that its access tokens carry. */
  readonly claims?: readonly string[];
}

export interface Client {
  readonly id: string;
  readonly connections: readonly string[];
  readonly redirectUris: readonly string[];
  readonly initiateLoginUri?: string;
  readonly allowedOrigins?: readonly string[];
  readonly apis?: readonly Api[];
  readonly groupsInIdToken?: boolean;
  readonly refreshTokens?: boolean;
  readonly refreshGraceSeconds?: number;
  readonly rotateRefreshTokens?: boolean;
  readonly subjectInLogoutToken?: boolean;
  readonly postLogoutRedirectUris?: readonly string[];
  readonly backchannelLogoutUri?: string;
  /** The `backchannelLogoutUri`, if it came through the API or the library. It may then reach no private address. */
  readonly publicOnlyUri?: string;
  /** Claim → a field like `Account.Name`, in any accepted spelling. */
  readonly claims?: Readonly<Record<string, string>>;
  readonly branding?: Branding;
  /** Tells this client from an earlier one with its ID. Only `servedEntry` gives it, and release 0.1 stored none. */
  readonly incarnation?: string;
}

/** A checked configuration file. Plain JSON, so it can travel in a CloudFormation template. */
export interface Configuration {
  /** How long the audit trail keeps new entries. If it is absent, the stored setting stays. */
  readonly auditDays?: number;
  readonly orgs: readonly Org[];
  readonly connections: readonly DeclaredConnection[];
  readonly clients: readonly Client[];
}

/** Replay markers outlive the sum of these two, so raising a connection's setting cannot reopen a replay. */
export const MAX_CLOCK_SKEW_SECONDS = 3600;
export const MAX_ASSERTION_AGE_SECONDS = 86_400;

/** How long after its issue the most lenient settings would still accept a message. */
export const REPLAYABLE_MS = (MAX_ASSERTION_AGE_SECONDS + MAX_CLOCK_SKEW_SECONDS) * 1000;

export const DEFAULT_HISTORY_DAYS = 30;
export const MAX_HISTORY_DAYS = 3650;

/** An ID has only safe characters, because it becomes part of keys and URLs. */
export const ID_PATTERN = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;

/** The type is checked too, since a JavaScript caller may pass a number or undefined, whose text fits the pattern. */
export const isId = (id: unknown): boolean => typeof id === 'string' && ID_PATTERN.test(id);
