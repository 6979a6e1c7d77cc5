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
