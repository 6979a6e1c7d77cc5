import type { Connection, ConnectionSettings } from './settings.ts';

/** The paths at which Cognito and Auth0 take every customer's SAML responses. */
export const SHARED_ACS_PATHS: readonly string[] = ['/saml2/idpresponse', '/login/callback'];

export function sharedAcsPathOf({ acsUrl = '' }: Pick<ConnectionSettings, 'acsUrl'>): string | undefined {
  const path = URL.parse(acsUrl)?.pathname;
  return SHARED_ACS_PATHS.find((shared) => shared === path);
}

/** The issuer by which a shared ACS path finds the connection, if the connection uses one. */
export const sharedAcsIssuerOf = (connection: Connection): string | undefined =>
  sharedAcsPathOf(connection) && connection.idp.entityId;

/** Whether a connection takes what is posted to an address. Auth0's addresses also name a connection in their query. */
export function isAddressedTo(connection: Connection, path: string | undefined, query: URLSearchParams): boolean {
  if (!path || sharedAcsPathOf(connection) !== path) return false;
  const [own, sent] = [queryOf(connection), query].map((one) => one.get('connection'));
  return !own || !sent || own === sent;
}

const queryOf = ({ acsUrl = '' }: Connection): URLSearchParams =>
  URL.parse(acsUrl)?.searchParams ?? new URLSearchParams();

export const trustSameResponses = (one: Connection, other: Connection): boolean =>
  one.idp.entityId === other.idp.entityId &&
  isAddressedTo(other, sharedAcsPathOf(one), queryOf(one)) &&
  one.idp.certificates.some((certificate) => other.idp.certificates.includes(certificate));
