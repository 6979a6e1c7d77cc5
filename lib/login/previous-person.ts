import { Refusal } from '../base/errors.ts';
import type { VerifiedAssertion } from '../model/assertion.ts';
import { type Departure, idpTag, isPreviousPerson, nameTags } from '../model/departures.ts';
import { ProtocolRefusal } from '../model/protocol-refusal.ts';
import type { Connection, Org } from '../model/settings.ts';
import { federationIdOf } from '../provisioning/claims/federation-id.ts';
import { claimedEmail } from '../provisioning/diagnosis.ts';
import { unlessRefused } from '../provisioning/errors.ts';
import type { Broker } from '../runtime/broker.ts';
import type { PendingRequest } from '../store/logins/requests.ts';
import type { VerifiedLogin } from './protocol.ts';

/** A login's part in the rule for shared computers, which `model/departures.ts` states. */

export class PreviousPersonRefusal extends Refusal {
  /** Whose account it is. They are shown only to the browser that brought the IdP's answer. */
  readonly email: string | undefined;
  readonly federationId: string | undefined;

  constructor([email, federationId]: Names) {
    const description = 'Somebody else may still be signed in at your company';
    super(
      { code: null, token: 'PREVIOUS_PERSON', description, details: 'Sign out there, and start again.' },
      403,
      'The visitor gave another address than that of the person who last left this browser. The IdP was asked to ' +
        'authenticate again, and did not answer for that address. It may have ignored the request, or the address is an alias.',
    );
    this.email = email;
    this.federationId = federationId;
  }
}

type Names = readonly [email: string | undefined, federationId: string | undefined];

const namesIn = (org: Org, connection: Connection, assertion: VerifiedAssertion): Names => [
  claimedEmail(org, connection, assertion),
  unlessRefused(() => federationIdOf(connection, assertion)),
];

/** Refuses the person who last left the browser, if the visitor has given another address. */
export function refusePreviousPerson(
  org: Org,
  { connection, assertion }: VerifiedLogin,
  request: PendingRequest | undefined,
): void {
  // An `id_token_hint` already says who alone may answer.
  if (!request?.previous || request.authorization?.person) return;
  const names = namesIn(org, connection, assertion);
  if (isPreviousPerson(request.previous, nameTags(connection, names))) throw new PreviousPersonRefusal(names);
}

/** The departure that a refusal leaves, if it may have to do with the account that the IdP remembers. */
export async function departureAfter(
  broker: Broker,
  refusal: Refusal,
  connection: Connection,
  assertion: VerifiedAssertion | undefined,
): Promise<Departure | undefined> {
  const isLate =
    refusal.reason.token === 'INVALID_TIMESTAMP' || (refusal instanceof ProtocolRefusal && refusal.isStale);
  const isAboutAccount = [400, 403].includes(refusal.status) && connection.enabled && !isLate;
  if (!isAboutAccount || refusal instanceof PreviousPersonRefusal) return undefined;
  const names = assertion ? namesIn(await broker.org(connection.org), connection, assertion) : [];
  return { idp: idpTag(connection), how: assertion ? 'refused' : 'unnamed', person: nameTags(connection, names) };
}
