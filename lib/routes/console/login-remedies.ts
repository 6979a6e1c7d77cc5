import { findPeople } from '../../admin/search.ts';
import { BrokerError } from '../../base/errors.ts';
import { type Content, html } from '../../http/html.ts';
import { failedCheckOf } from '../../login/failed-check.ts';
import type { User } from '../../model/records.ts';
import type { Connection } from '../../model/settings.ts';
import { ProvisioningError } from '../../provisioning/errors.ts';
import { Fence } from '../../provisioning/fences.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { createLink, customerOf, liftHold, resume } from './customer-actions.ts';
import { link, personName, quiet } from './parts.ts';
import { loadPerson, type PersonSubject, relink, unfreeze } from './person-actions.ts';
import { button, type View } from './view.ts';

/** The remedies for a refused login that the console can apply itself. Each posts to the page of what it changes. */

/** These checks fail when the IdP has a new certificate, secret or address, which a set-up link lets its admin give. */
const FIXED_BY_LINK = ['decryption', 'signature', 'issuer', 'provider', 'client', 'secretExpiry', 'idToken'];
/** These errors need an attribute to be mapped or a domain to be proven, which is also done through a set-up link. */
const MAPPED_BY_LINK = ['MISSING_CONTACT_EMAIL', 'MISSING_CONTACT_LAST_NAME', 'NOT_ALLOWED_FOR_CONNECTION'];

function offer(text: Content, action: Content): Content {
  return html`<div class="card row"><p>${text}</p>${action || quiet('Your role cannot do this.')}</div>`;
}

function personUnlessErased(view: View, org: string, id: string): Promise<PersonSubject | undefined> {
  return loadPerson(view, org, id).catch((error) => {
    if (error instanceof BrokerError && error.code === 'not_found') return undefined;
    throw error;
  });
}

/** An IdP can assert any email, and an imported user has no identity scope yet to show whose they are. */
function isInsideFences({ org, user, contact, account }: PersonSubject, connection: Connection): boolean {
  const fence = new Fence(org, connection.allow, connection.fromCustomer);
  try {
    fence.user(user);
    if (contact) fence.contact(contact, account);
    return true;
  } catch (error) {
    if (error instanceof ProvisioningError) return false;
    throw error;
  }
}

/** A stranger whose email a user of this customer has may be that user, with a new federation ID. */
async function relinkOffers(view: View, login: LoginRecord, connection: Connection): Promise<Content[]> {
  const { org, email, federationId } = login;
  if (login.user || !email || !federationId) return [];
  const holders = (await findPeople(view.broker.table, email, org)).filter(
    ({ user: { IdentityScope = connection.identityScope, FederationIdentifier } }) =>
      IdentityScope === connection.identityScope && FederationIdentifier !== federationId,
  );
  const people = await Promise.all(holders.slice(0, 3).map(({ user }) => loadPerson(view, org, user.Id)));
  const reachable = people.filter((person) => isInsideFences(person, connection));
  return reachable.map((person) => {
    const name = personName(person.user);
    const text = html`${link(view, person.path, name)} has this email. If that is who tried to sign in, give them the new federation ID.`;
    const fields = { connection: connection.id, federationId };
    return offer(text, button(view, person, relink, `Relink ${name}`, { style: '', fields }));
  });
}

/** The user who has since been given the federation ID that this stranger was refused with. */
export async function relinkedSince(view: View, login: LoginRecord, connection: Connection): Promise<User | undefined> {
  const { org, email, federationId } = login;
  if (login.user || !email || !federationId) return undefined;
  const users = (await findPeople(view.broker.table, email, org)).map(({ user }) => user);
  return users.find(
    (user) => user.IdentityScope === connection.identityScope && user.FederationIdentifier === federationId,
  );
}

export async function remedyButtons(view: View, login: LoginRecord, connection: Connection): Promise<Content[]> {
  const customer = customerOf(connection);
  const token = login.error?.token ?? '';
  const [person, relinks] = await Promise.all([
    login.user && personUnlessErased(view, login.org, login.user.id),
    relinkOffers(view, login, connection),
  ]);
  const needsLink = FIXED_BY_LINK.includes(failedCheckOf(login) ?? '') || MAPPED_BY_LINK.includes(token);
  const style = '';
  return [
    ...relinks,
    person?.user.IsFrozen && offer('They are frozen.', button(view, person, unfreeze, 'Unfreeze them', { style })),
    connection.fromCustomer?.stopped === 'suspended' &&
      offer('The customer is suspended.', button(view, customer, resume, 'Resume', { style })),
    connection.held &&
      offer('The connection is on hold.', button(view, customer, liftHold, 'Lift the hold', { style })),
    (needsLink || connection.draft) &&
      !connection.console &&
      offer(
        'With a set-up link, their admin can put this right and test it.',
        button(view, customer, createLink, 'Make a set-up link', { style }),
      ),
  ];
}
