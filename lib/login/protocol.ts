import type { VerifiedAssertion } from '../model/assertion.ts';
import type { Outgoing } from '../model/idp-requests.ts';
import type { IdpSession } from '../model/sessions.ts';
import type { Connection } from '../model/settings.ts';
import type { Trace } from '../provisioning/provision.ts';
import type { Broker } from '../runtime/broker.ts';
import type { RequestIdpLogout } from '../sessions/logout/logout.ts';
import type { LoginItem } from '../store/logins/logins.ts';
import type { PendingRequest } from '../store/logins/requests.ts';
import type { Transaction } from '../store/table/transaction.ts';
import type { BrowserKeys, LoginStart } from './pending-request.ts';
import type { RefusedLogin } from './record-refusal.ts';

/**
 * A protocol's part in logins and logouts. The files of this folder know no protocol: each protocol has a subfolder.
 * `routes/common/to-idp.ts` has the registry.
 *
 * The way back from the IdP is the protocol's own routes, in `routes/web/` or in the ACS's function. They wrap a login's
 * answer in an `IdpAnswer` for `signIn`, and refuse it by throwing a `ProtocolRefusal`. They end a logout with
 * `finishLogout`, or with `endFromIdp` if the IdP began it. `/NAME/{connection}/login?test=ID` starts a test sign-in.
 *
 *     IdpAnswer ──verify──▶ VerifiedLogin ──commitLogin──▶ records, login record and session
 */
export interface LoginProtocol {
  /** Stores a request that the IdP can answer once, and gives the message that takes the browser there. */
  startLogin(
    broker: Broker,
    connection: Connection,
    start: LoginStart & { readonly browser: string },
  ): Promise<Outgoing | RefusedLogin>;
  readonly requestLogout: RequestIdpLogout;
}

/** What a browser has brought back from an IdP. None of it is trusted yet. */
export interface IdpAnswer {
  readonly browserKeys: BrowserKeys;
  /** The hash of the cookie that the browser has, or is about to get. A logout finds the browser's sessions by it. */
  readonly browser: string;
  /** A program has posted the answer and wants the records back, so only a connection's `client` may redirect it. */
  readonly wantsRecords?: boolean;
  /** The request that the answer claims to be for, so that even a refusal can lead back to the application. */
  readonly unverifiedRequestId?: string;
  /** The broker's address that starts a login on the connection, or undefined if only the IdP can start one. */
  loginUrl(connection: Connection): string | undefined;
  /**
   * Runs the checks that need no transaction, and notes in `attempt` what it has authenticated, for a refusal's login
   * record. It runs a second time if the cached connection proves to be out of date.
   */
  verify(connection: Connection, attempt: Attempt): Promise<VerifiedLogin>;
}

/** A verified identity, and the checks that remain. The methods run again whenever the commit loses a race. */
export interface VerifiedLogin {
  readonly connection: Connection;
  /** Who signed in. The assertion's issuer and ID make the login's ID, so each pair signs in once. */
  readonly assertion: VerifiedAssertion;
  readonly now: Date;
  /** The pending request that the login answers. The commit reads and consumes it. */
  readonly requestId?: string;
  /** Whether the browser may have come from the IdP's tile, if no application is waiting. */
  readonly mayBeFromTile: boolean;
  /** The last moment at which any setting would let `verify` pass this answer again, in epoch milliseconds. */
  readonly replayableUntil: number;
  /** Starts the reads that `check` needs, so that they share the login's first round trip. */
  prefetch(transaction: Transaction): Promise<unknown>;
  /**
   * Throws unless the login may go on. It must refuse a missing or expired request, and the wrong browser. It may
   * refuse a replay too, and if it does not, the commit does. In place of passing, it may stage another request to the
   * IdP, and return that.
   */
  check(transaction: Transaction, state: LoginState): Promise<SecondRequest | undefined>;
  /** What the IdP's own session means for ours. It is asked for only if the login opens a session. */
  sessionTerms(request: PendingRequest | undefined): SessionTerms;
}

/** What the table says about a login. */
export interface LoginState {
  /** Whether a login has used this assertion already. */
  readonly replayed: boolean;
  /**
   * The request that `requestId` names. It is absent once it has been answered, or if its application has since lost the
   * connection or the redirect URI. `check` has to test whether it has expired.
   */
  readonly request?: PendingRequest;
  /** Whether the login would sign the browser in to an application. */
  readonly hasApplication: boolean;
}

export interface SessionTerms {
  /** When the IdP authenticated the person, in epoch milliseconds by our clock. */
  readonly authenticatedAt: number;
  /** When the IdP wants the session to end, in epoch milliseconds by our clock. */
  readonly validUntil?: number;
  /** How the IdP will name the session in a logout. */
  readonly idp?: IdpSession;
}

/** The authentication was too old for the application, so the visitor goes to the IdP once more. */
export interface SecondRequest {
  readonly again: Outgoing;
}

/** What a login has learned so far. Each step adds to it, so that a refusal can be recorded and passed on. */
export interface Attempt extends Trace {
  readonly answer: IdpAnswer;
  /** How often the commit has been planned. Each lost race adds one. */
  plans: number;
  connection?: Connection;
  /** Whether the answer is known to come from the connection's IdP. It may still fail a check. */
  verified?: boolean;
  assertion?: VerifiedAssertion;
  /** The ID of the request that is answered. Until `verified`, anyone could have written it. */
  requestId?: string;
  request?: PendingRequest;
  /** The login that has used the assertion already. */
  earlier?: LoginItem;
}
