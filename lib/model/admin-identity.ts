import type { ConnectionSettings } from './settings.ts';

/** What a customer's admin may settle about how their people are recognised. It is a part of `AdminPart`. */
export interface AdminIdentity {
  /** The connection's `federationId.attribute`. */
  readonly attribute?: string;
  /** Its `scim.federationId`. */
  readonly scimLink?: 'userName' | 'externalId';
  readonly relinkByEmailUntil?: string;
}

export const identityOf = ({ federationId, scim, relinkByEmailUntil }: ConnectionSettings): AdminIdentity => ({
  attribute: federationId.attribute,
  scimLink: scim?.federationId,
  relinkByEmailUntil,
});

/** The connection with these choices in place of its own. An empty attribute stands for the IdP's usual identifier. */
export function withChoices<C extends ConnectionSettings>(connection: C, choices: AdminIdentity): C {
  const { federationId, scim } = connection;
  const { attribute = federationId.attribute, scimLink, relinkByEmailUntil } = choices;
  return {
    ...connection,
    federationId: { ...federationId, attribute: attribute || undefined },
    scim: scimLink ? { ...scim, federationId: scimLink } : scim,
    relinkByEmailUntil: [connection.relinkByEmailUntil, relinkByEmailUntil].filter(Boolean).sort().at(-1),
  };
}

/** Adds the admin's choices where the operator has made none. Of two dates, the later one holds. */
export function withAdminIdentity<C extends ConnectionSettings>(connection: C, admin: AdminIdentity = {}): C {
  const own = identityOf(connection);
  const mayRelink = !connection.console && connection.allow.emailDomains !== undefined;
  return withChoices(connection, {
    attribute: own.attribute ?? admin.attribute,
    scimLink: own.scimLink ?? admin.scimLink,
    relinkByEmailUntil: mayRelink ? admin.relinkByEmailUntil : undefined,
  });
}

function choicesWhere(
  connection: ConnectionSettings,
  isAdmins: (key: keyof AdminIdentity, value: string) => boolean,
): AdminIdentity | undefined {
  const choices = Object.entries(identityOf(connection)).filter(
    ([key, value]) => value !== undefined && isAdmins(key as keyof AdminIdentity, value),
  );
  return choices.length > 0 ? Object.fromEntries(choices) : undefined;
}

/** As much of the admin's choices as `connection` still has. */
export const identityIn = (connection: ConnectionSettings, admin: AdminIdentity = {}): AdminIdentity | undefined =>
  choicesWhere(connection, (key, value) => admin[key] === value);

/** The admin's choices once they have changed a connection from `before` to `after`. */
export const identityChosen = (
  before: ConnectionSettings,
  after: ConnectionSettings,
  earlier: AdminIdentity = {},
): AdminIdentity | undefined =>
  choicesWhere(after, (key, value) => identityOf(before)[key] !== value || earlier[key] !== undefined);
