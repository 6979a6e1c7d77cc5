import { quote } from '../../base/text.ts';
import { sameUrl } from '../../base/urls.ts';
import type { Connection } from '../../model/settings.ts';
import { type CheckName, type Finding, SamlRefusal } from '../findings.ts';
import type { ServiceProvider } from '../metadata/service-provider.ts';
import { checkNotAhead, checkRecent } from './authentication-age.ts';
import { BEARER, type Confirmation, describeStatus, type Statement, SUCCESS, type Window } from './message.ts';
import type { SignedMessage } from './open-response.ts';

/** The rules of SAML's Web Browser SSO profile, as one list that the ACS and the validator share. */

export interface Expectations {
  readonly connection: Connection;
  readonly sp: ServiceProvider;
  readonly now: Date;
}

/** What the database knows about a message. A part is undefined if there is no database to ask. */
export interface StoredState {
  readonly replayed?: boolean;
  /** The open request that the message answers; null if there is none. */
  readonly request?: {
    readonly issuedAt: number;
    readonly validUntil: number;
    readonly mayForce?: boolean;
    readonly authorization?: { readonly maxAge?: number; readonly passive?: boolean };
  } | null;
  /** The one request that the message must answer, for the validator and for a test sign-in. */
  readonly requestId?: string;
}

interface Subject extends Expectations, Statement, StoredState {
  readonly message: SignedMessage;
  readonly bearer: Confirmation | undefined;
}

const passed = (summary: string): Finding => ({ ok: true, summary });
const skipped = (summary: string): Finding => ({ ok: null, summary });
const failed = (summary: string, fix: string): Finding => ({ ok: false, summary, fix });

function compare(
  what: string,
  expected: string,
  actual: string | undefined,
  fix: string,
  ok = actual === expected,
): Finding {
  const values = { expected: quote(expected), actual: quote(actual) };
  if (ok) return { ok: true, summary: `The ${what} matches.`, ...values };
  return { ok: false, summary: `The ${what} does not match.`, ...values, fix };
}

function within(what: string, { notBefore, notOnOrAfter }: Window, { connection, now }: Expectations): Finding {
  const skew = connection.clockSkewSeconds * 1000;
  const bounds = [
    notBefore && `from ${notBefore.toISOString()}`,
    notOnOrAfter && `before ${notOnOrAfter.toISOString()}`,
  ];
  const values = {
    expected: `a time ${bounds.filter(Boolean).join(' and ') || 'of any kind'}, give or take ${skew / 1000} s`,
    actual: now.toISOString(),
  };
  const early = notBefore && now.getTime() + skew < notBefore.getTime();
  const late = notOnOrAfter && now.getTime() - skew >= notOnOrAfter.getTime();
  if (!early && !late) return { ok: true, summary: `${what} is current.`, ...values };
  const fix = "Check the IdP's clock and clockSkewSeconds. To validate a saved response, pass --at.";
  return { ok: false, summary: `${what} ${late ? 'has expired' : 'is not valid yet'}.`, ...values, fix };
}

const firstFailure = (main: Finding, ...others: Finding[]): Finding =>
  [main, ...others].find((finding) => !finding.ok) ?? main;

/** One bearer confirmation must hold in every respect. If none does, the closest one explains why. */
function bearerOf(statement: Statement, expectations: Expectations): Confirmation | undefined {
  const bearers = statement.confirmations.filter(({ method }) => method === BEARER);
  const ours = bearers.filter(({ recipient }) => sameUrl(expectations.sp.acsUrl, recipient));
  return ours.find((bearer) => bearer.notOnOrAfter && within('', bearer, expectations).ok) ?? ours[0] ?? bearers[0];
}

/** The ID of the request that the message says it answers. */
export function answeredRequest(message: SignedMessage, expectations: Expectations): string | undefined {
  return (
    (message.statement && bearerOf(message.statement, expectations)?.inResponseTo) ?? message.envelope.inResponseTo
  );
}

const ACS_FIX = "Set the IdP's ACS (reply) URL to the expected value, or set the connection's acsUrl.";

const MESSAGE_CHECKS = {
  issuer({ assertion, message, connection }: Subject): Finding {
    const issuers = [assertion.issuer, message.envelope.issuer ?? assertion.issuer];
    const actual = issuers.find((issuer) => issuer !== connection.idp.entityId) ?? assertion.issuer;
    return compare('issuer', connection.idp.entityId, actual, "Correct the connection's idp.entityId or metadata.");
  },
  audience({ audiences, sp, connection }: Subject): Finding {
    const ours = [sp.entityId, ...(connection.audiences ?? [])];
    // Every restriction must name us (SAML core, 2.5.1.4).
    const excluding = audiences.length === 0 ? [] : audiences.find((list) => !list.some((name) => ours.includes(name)));
    const actual = excluding ? excluding.join(' | ') || undefined : audiences[0]?.find((name) => ours.includes(name));
    const fix = "Set the IdP's audience to the expected value, or set spEntityId or audiences.";
    return compare('audience', sp.entityId, actual, fix, excluding === undefined);
  },
  destination({ message: { envelope }, sp }: Subject): Finding {
    // PingFederate leaves the Destination out. The recipient, which is always signed, says the same.
    if (envelope.destination === undefined) return passed('There is none, which is allowed.');
    return compare('destination', sp.acsUrl, envelope.destination, ACS_FIX, sameUrl(sp.acsUrl, envelope.destination));
  },
  subjectConfirmation({ bearer }: Subject): Finding {
    const fix = 'Have the IdP use the Web Browser SSO profile.';
    if (!bearer) return failed('The subject has no bearer confirmation.', fix);
    return bearer.notOnOrAfter
      ? passed('The subject has a bearer confirmation.')
      : failed('The bearer confirmation has no NotOnOrAfter.', fix);
  },
  recipient({ bearer, sp }: Subject): Finding {
    return bearer
      ? compare('recipient', sp.acsUrl, bearer.recipient, ACS_FIX, sameUrl(sp.acsUrl, bearer.recipient))
      : skipped('There is no bearer confirmation.');
  },
  conditions: (subject: Subject): Finding =>
    firstFailure(
      within('The assertion', subject.conditions, subject),
      within('The bearer confirmation', subject.bearer ?? {}, subject),
      within("The IdP's session", { notOnOrAfter: subject.sessionNotOnOrAfter }, subject),
    ),
  age(subject: Subject): Finding {
    const notBefore = subject.assertion.issueInstant;
    const notOnOrAfter = new Date(notBefore.getTime() + subject.connection.maxAssertionAgeSeconds * 1000);
    return firstFailure(
      within('By maxAssertionAgeSeconds, the assertion', { notBefore, notOnOrAfter }, subject),
      checkNotAhead(subject.assertion, subject.connection.clockSkewSeconds),
    );
  },
  authnStatement({ hasAuthnStatement, connection }: Subject): Finding {
    if (hasAuthnStatement) return passed('The assertion says that the person authenticated.');
    if (!connection.requireAuthnStatement) return passed('There is none, which the connection allows.');
    return failed(
      'The assertion has no AuthnStatement.',
      'Have the IdP include one, or set requireAuthnStatement: false.',
    );
  },
};

const STATE_CHECKS = {
  replay({ replayed }: Subject): Finding {
    if (replayed === undefined) return skipped('It needs a database.');
    return replayed
      ? failed('This assertion has already been used.', 'Sign in again.')
      : passed('This assertion has not been used.');
  },
  inResponseTo({ message, bearer, connection, request, requestId, now }: Subject): Finding {
    const outer = message.envelope.inResponseTo;
    const inner = bearer?.inResponseTo;
    const again = 'Start the sign-in again.';
    if (outer && inner && outer !== inner) return compare("response's InResponseTo", inner, outer, again);
    // Anyone can add an InResponseTo to an unsigned response, so that alone does not make it solicited.
    const solicited = inner !== undefined || (outer !== undefined && message.signed !== 'assertion');
    if (!solicited && !connection.idpInitiated) {
      return failed(
        'The assertion is unsolicited.',
        'Start the sign-in at the application, or set idpInitiated: true.',
      );
    }
    const answered = inner ?? outer;
    if (requestId !== undefined) return compare('InResponseTo', requestId, answered, 'Check --request-id.');
    if (answered === undefined) return passed('The IdP started this login, which the connection allows.');
    if (request === undefined)
      return skipped(`It answers the request ${quote(answered)}. Pass --request-id to compare.`);
    if (request === null) return failed(`The request ${quote(answered)} is not open on this connection.`, again);
    return now.getTime() < request.validUntil
      ? passed('It answers an open request.')
      : failed('The request has expired.', again);
  },
  reauthentication({ request, assertion, connection, now }: Subject): Finding {
    const maxAge = request?.authorization?.maxAge;
    if (!request || maxAge === undefined) return passed('No application asked for a recent authentication.');
    const wasForced = !request.mayForce && !request.authorization?.passive;
    return checkRecent(assertion, { issuedAt: request.issuedAt, maxAge, wasForced }, connection.clockSkewSeconds, now);
  },
};

export type Findings = Partial<Record<CheckName, Finding>>;

function run(
  checks: Record<string, (subject: Subject) => Finding>,
  message: SignedMessage,
  facts: Expectations & StoredState,
): Findings {
  if (!message.statement) return {};
  const subject = { ...facts, ...message.statement, message, bearer: bearerOf(message.statement, facts) };
  return Object.fromEntries(Object.entries(checks).map(([name, check]) => [name, check(subject)]));
}

/** The checks that need only the message. */
export function checkMessage(message: SignedMessage, expectations: Expectations): Findings {
  const ok = message.envelope.statusCodes[0] === SUCCESS;
  const status: Finding = {
    ok,
    summary: `The IdP reports ${ok ? 'success' : 'a failure'}.`,
    expected: quote(SUCCESS),
    actual: describeStatus(message.envelope),
    fix: ok ? undefined : "Look at the IdP's log: the person may not be assigned to the application.",
  };
  return { status, ...run(MESSAGE_CHECKS, message, expectations) };
}

/** The checks that need the database. */
export function checkState(message: SignedMessage, expectations: Expectations, state: StoredState): Findings {
  return run(STATE_CHECKS, message, { ...expectations, ...state });
}

export function refuseOnFailure(findings: Findings): void {
  const failure = Object.entries(findings).find(([, finding]) => finding?.ok === false);
  if (failure) throw new SamlRefusal(failure[0] as CheckName, failure[1]);
}
