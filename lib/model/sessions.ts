import { randomBytes } from 'node:crypto';
import type { ApiRequest } from './api-access.ts';
import type { VerifiedAssertion } from './assertion.ts';
import { ID_PATTERN } from './settings.ts';

export const DEFAULT_SESSION_HOURS = 12;
export const MAX_SESSION_HOURS = 8760;

/** The IDs that find one session. */
export interface SessionName {
  readonly org: string;
  readonly userId: string;
  readonly sid: string;
}

/** The IDs of all that a session's tokens are made from, so that one batch reads it. An ID token has the same IDs. */
export interface SessionRecordIds extends SessionName {
  readonly connection: string;
  readonly contactId?: string;
  /** The account is named only if the client's own claims, or the connection's fence, may read it. */
  readonly accountId?: string;
  readonly hasGroups?: boolean;
}

/** A NameID exactly as the IdP wrote it. */
export interface NameId {
  readonly value: string;
  readonly format?: string;
  readonly nameQualifier?: string;
  readonly spNameQualifier?: string;
  readonly spProvidedId?: string;
}

/** The IdP's own session, which single logout names. */
export interface IdpSession {
  readonly nameId: NameId;
  readonly sessionIndex?: string;
  /** With OpenID Connect, `nameId` is the `sub` and `sessionIndex` the `sid`. The ID token is a logout's hint. */
  readonly idToken?: string;
  /** Set if a logout may name the session by `sessionIndex` alone, as OpenID Connect allows. */
  readonly namedByIndex?: true;
}

/**
 * Why a session ended. `user` and `connection` mean that all of their sessions were ended at once. `single-logout` is an
 * application's logout that goes on to the IdP.
 */
export type Ending =
  'user' | 'connection' | 'logout' | 'single-logout' | 'idp-logout' | 'revoked' | 'code-reuse' | 'refresh-reuse';

export interface RefreshState {
  readonly scope: string;
  /** What the login asked of the client's APIs. */
  readonly api?: ApiRequest;
  /** The key that tags refresh tokens, which tells an old one from a made-up one. It cannot make the current one. */
  readonly key: string;
  readonly sha256: string;
  /** The token before this one, which with `salt` gives the current one again. `at` is in epoch milliseconds. */
  readonly previous?: { readonly sha256: string; readonly salt: string; readonly at: number };
}

/** One login to one application. */
export interface Session extends SessionRecordIds {
  readonly client: string;
  /** When the login happened, as an ISO instant. */
  readonly time: string;
  /** When the session expires, in epoch milliseconds. */
  readonly validUntil: number;
  /** When the IdP authenticated the person, in epoch seconds. */
  readonly authTime: number;
  readonly acr?: string;
  /** The methods that the IdP itself reported. Without them, `acr` may imply one. */
  readonly amr?: readonly string[];
  readonly groupCount?: number;
  readonly profileGroups?: readonly string[];
  /** The session holds only while its user, its connection and its client still have these. */
  readonly userEpoch: string;
  readonly connectionEpoch?: string;
  readonly clientIncarnation?: string;
  /** The IdP's session is stored only for a connection with `singleLogout`. */
  readonly idp?: IdpSession;
  /** The hash of the cookie of the browser that signed in. Sessions of release 0.2 have none. */
  readonly browser?: string;
  readonly refresh?: RefreshState;
  /** The application has not been given its `sid` yet, so there is nothing to tell it. */
  readonly unredeemed?: true;
  readonly ended?: Ending;
}

export const SID_PATTERN = /^[0-9a-f]{32}$/;

const startOfSid = (time: string): string => Date.parse(time).toString(16).padStart(11, '0');

/** A `sid` starts with its time, so that a user's newest sessions can be read first. Release 0.3 made all of it random. */
export const newSid = (time: string): string => startOfSid(time) + randomBytes(11).toString('hex').slice(1);
export const isSidInOrder = ({ sid, time }: Session): boolean => sid.startsWith(startOfSid(time));

export function recordIdsOf(session: SessionRecordIds): SessionRecordIds {
  const { org, userId, sid, connection, contactId, accountId, hasGroups } = session;
  return { org, userId, sid, connection, contactId, accountId, hasGroups };
}

export function encodeRecordIds(session: SessionRecordIds): string {
  const { org, userId, sid, connection, contactId, accountId, hasGroups } = session;
  const parts = [org, userId, sid, connection, contactId ?? '', accountId ?? '', hasGroups ? 'g' : ''];
  return Buffer.from(JSON.stringify(parts)).toString('base64url');
}

/** Decodes session record IDs. Anyone could have written them, so they only say what to read. */
export function decodeRecordIds(unverified: unknown): SessionRecordIds | undefined {
  let parts: unknown;
  try {
    parts = JSON.parse(Buffer.from(String(unverified), 'base64url').toString());
  } catch {
    return undefined;
  }
  if (!Array.isArray(parts) || !parts.every((part) => typeof part === 'string' && part.length <= 512)) return undefined;
  const [org = '', userId = '', sid = '', connection = '', contactId, accountId, groups] = parts as string[];
  if (!ID_PATTERN.test(org) || !ID_PATTERN.test(connection) || !SID_PATTERN.test(sid)) return undefined;
  const links = { contactId: contactId || undefined, accountId: accountId || undefined };
  return { org, userId, sid, connection, ...links, hasGroups: groups === 'g' };
}

/** Codes and refresh tokens have the session record IDs as their third part. */
export const recordIdsIn = (secret: string): SessionRecordIds | undefined => decodeRecordIds(secret.split('.')[2]);

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes:';
const MICROSOFT_METHODS = 'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod/';

/** Authentication classes that imply a method of RFC 8176. */
const METHODS = new Map([
  [`${CLASSES}Password`, 'pwd'],
  [`${CLASSES}PasswordProtectedTransport`, 'pwd'],
  [`${CLASSES}InternetProtocolPassword`, 'pwd'],
  [`${CLASSES}SecureRemotePassword`, 'pwd'],
  [`${CLASSES}TimeSyncToken`, 'otp'],
  [`${CLASSES}Smartcard`, 'sc'],
  [`${CLASSES}SmartcardPKI`, 'sc'],
  [`${CLASSES}SoftwarePKI`, 'swk'],
  [`${CLASSES}MobileTwoFactorContract`, 'mfa'],
  [`${CLASSES}MobileTwoFactorUnregistered`, 'mfa'],
  ['urn:federation:authentication:windows', 'wia'],
  ['http://schemas.microsoft.com/claims/multipleauthn', 'mfa'],
  [`${MICROSOFT_METHODS}password`, 'pwd'],
  [`${MICROSOFT_METHODS}windows`, 'wia'],
  ['https://refeds.org/profile/mfa', 'mfa'],
]);

export function methodsOf(acr = ''): string[] | undefined {
  const method = METHODS.get(acr);
  return method ? [method] : undefined;
}

/** Where Entra ID and AD FS list the methods of a SAML login, whose class says only that there was a password. */
const METHODS_ATTRIBUTE = 'http://schemas.microsoft.com/claims/authnmethodsreferences';
const MAX_METHODS = 10;

/** The methods that an IdP reports, in `amr` or in Microsoft's attribute. They go into every token, so they are limited. */
export function reportedMethods({ attributes, authnContextClassRef = '' }: VerifiedAssertion): string[] | undefined {
  const classes = attributes[METHODS_ATTRIBUTE];
  const methods = classes
    ? [authnContextClassRef, ...classes].flatMap((name) => METHODS.get(name.trim()) ?? [])
    : (attributes.amr ?? []).filter((method) => /^[!-~]{1,100}$/.test(method));
  return methods.length > 0 ? [...new Set(methods)].slice(0, MAX_METHODS) : undefined;
}
