import { newSecret, sha256 } from '../base/secrets.ts';
import type { ApiRequest } from './api-access.ts';
import { encodeRecordIds, type SessionRecordIds } from './sessions.ts';

/** An application's checked authorization request, kept while the person is at the IdP. */
export interface Authorization {
  readonly client: string;
  readonly redirectUri: string;
  /** The scopes of OpenID Connect. Those of an API are in `api`. */
  readonly scope: string;
  readonly api?: ApiRequest;
  readonly state?: string;
  readonly nonce?: string;
  readonly codeChallenge?: string;
  /** Whether the login must be silent (`prompt=none`). */
  readonly passive?: boolean;
  /** The oldest authentication that the application accepts, in seconds. `prompt=login` is 0. */
  readonly maxAge?: number;
  /** Set if `maxAge` is 0 only for `prompt=select_account`, which needs no proof of a new authentication. */
  readonly selectAccount?: true;
  /** Authentication classes, the preferred one first. */
  readonly acrValues?: readonly string[];
  /** The person whom `id_token_hint` names. Nobody else may answer the request. */
  readonly person?: { readonly org: string; readonly userId: string };
}

interface OneTimeSecret {
  readonly sha256: string;
  /** When the secret expires, in epoch milliseconds. */
  readonly validUntil: number;
  /** When the IdP authenticated the person, in epoch seconds. */
  readonly authTime: number;
}

/** An authorization code, as its login item holds it. */
export interface Grant
  extends OneTimeSecret,
    Pick<Authorization, 'client' | 'redirectUri' | 'scope' | 'api' | 'nonce' | 'codeChallenge'> {
  /** A second redemption ends the session of the first (RFC 9700, 4.2.4). */
  readonly status: 'issued' | 'redeemed' | 'revoked';
  /** What the browser with this cookie hash needs to repeat the request. It is dropped when the code is redeemed. */
  readonly resume?: Pick<Authorization, 'state' | 'maxAge' | 'selectAccount' | 'acrValues'> & {
    readonly browser: string;
  };
}

/** The cookie that lets an IdP-initiated login complete the authorize request that follows it. */
export interface Handoff extends OneTimeSecret {
  readonly client: string;
  readonly acr?: string;
}

/** The longest link into an application that a tile can pass on. */
export const MAX_TARGET_LENGTH = 2048;

const CODE_LIFETIME_MS = 60_000;
export const HANDOFF_LIFETIME_MS = 60_000;

/**
 * Makes a code or a handoff cookie. It starts with the ID of the login item that holds its hash, and ends in the
 * session record IDs.
 */
export function newLoginSecret(loginId: string, recordIds?: SessionRecordIds): string {
  return [loginId, newSecret(), ...(recordIds ? [encodeRecordIds(recordIds)] : [])].join('.');
}

export function loginIdIn(secret: string): string {
  return secret.split('.', 1)[0] ?? '';
}

export function newGrant(
  code: string,
  authorization: Authorization,
  authTime: number,
  now: Date,
  browser?: string,
): Grant {
  const { client, redirectUri, scope, api, nonce, codeChallenge, state, maxAge, acrValues, person } = authorization;
  const validUntil = now.getTime() + CODE_LIFETIME_MS;
  return {
    sha256: sha256(code),
    validUntil,
    authTime,
    status: 'issued',
    client,
    redirectUri,
    scope,
    api,
    nonce,
    codeChallenge,
    resume:
      browser && !person
        ? { browser, state, maxAge, selectAccount: authorization.selectAccount, acrValues }
        : undefined,
  };
}
