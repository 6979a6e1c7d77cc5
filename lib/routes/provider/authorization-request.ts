import { parameter } from '../../http/request.ts';
import { apiRequestOf } from '../../model/api-access.ts';
import type { Authorization } from '../../model/grants.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Client } from '../../model/settings.ts';
import { invalid } from './errors.ts';

export const SCOPES = ['openid', 'email', 'profile', 'phone'];
export const PROMPTS = ['none', 'login', 'consent', 'select_account'];

/** Parameters are limited because they are stored before anyone has signed in. */
const MAX_VALUE_LENGTH = 2048;
/** Clients send their language's largest number for "any age", which no date can hold. */
const MAX_AGE_SECONDS = 2 ** 32;

function codeChallenge(parameters: URLSearchParams, hasSecret: boolean): string | undefined {
  const challenge = parameter(parameters, 'code_challenge');
  const method = parameter(parameters, 'code_challenge_method');
  if (!challenge && !method) return hasSecret ? undefined : invalid('A client without a secret must use PKCE.');
  if (method !== 'S256') invalid('code_challenge_method must be S256.');
  return challenge && /^[\w-]{43}$/.test(challenge)
    ? challenge
    : invalid('code_challenge must be 43 characters of base64url.');
}

function freshness(parameters: URLSearchParams): Pick<Authorization, 'passive' | 'maxAge' | 'selectAccount'> {
  const prompts = parameter(parameters, 'prompt')?.split(' ').filter(Boolean) ?? [];
  if (prompts.some((prompt) => !PROMPTS.includes(prompt))) invalid(`prompt takes ${PROMPTS.join(', ')}.`);
  const passive = prompts.includes('none');
  if (passive && prompts.length > 1) invalid('prompt=none cannot be combined with other values.');
  const maxAge = parameter(parameters, 'max_age');
  if (maxAge && !/^\d+$/.test(maxAge)) invalid('max_age must be a number of seconds.');
  if (prompts.includes('login')) return { maxAge: 0 };
  // SAML has no account chooser, and authenticating again is the nearest thing.
  if (prompts.includes('select_account')) return { maxAge: 0, selectAccount: maxAge ? undefined : true };
  return { passive, maxAge: maxAge ? Math.min(Number(maxAge), MAX_AGE_SECONDS) : undefined };
}

function acrValues(parameters: URLSearchParams): string[] | undefined {
  const values = [...new Set(parameter(parameters, 'acr_values')?.split(' ').filter(Boolean))];
  if (values.some((value) => !/^[!-~]+$/.test(value))) invalid('acr_values must be URIs, separated by spaces.');
  return values.length > 0 ? values : undefined;
}

/** Checks an authorization request whose client and redirect URI are already known to be good. */
export function parseAuthorization(
  parameters: URLSearchParams,
  client: Client,
  redirectUri: string,
  hasSecret: boolean,
): Authorization {
  const value = (name: string): string | undefined => parameter(parameters, name);
  if (repeatsParameter(parameters)) invalid('A parameter is repeated.');
  if (value('request')) throw new OAuthError('request_not_supported', 'Request objects are not supported.');
  if (value('request_uri')) throw new OAuthError('request_uri_not_supported', 'Request objects are not supported.');
  if ([...parameters].some(([name, text]) => name !== 'id_token_hint' && text.length > MAX_VALUE_LENGTH)) {
    invalid(`A parameter is over ${MAX_VALUE_LENGTH} characters.`);
  }
  if ((value('response_type') ?? invalid('response_type is required.')) !== 'code') {
    throw new OAuthError('unsupported_response_type', 'response_type must be code.');
  }
  if ((value('response_mode') ?? 'query') !== 'query') invalid('response_mode must be query.');
  const requested = value('scope')?.split(' ') ?? [];
  if (!requested.includes('openid')) throw new OAuthError('invalid_scope', 'scope must include openid.');
  return {
    client: client.id,
    redirectUri,
    scope: SCOPES.filter((scope) => requested.includes(scope)).join(' '),
    api: apiRequestOf(client, audiencesIn(parameters), requested),
    state: value('state'),
    nonce: value('nonce'),
    codeChallenge: codeChallenge(parameters, hasSecret),
    acrValues: acrValues(parameters),
    ...freshness(parameters),
  };
}

/** A request names an API by `resource` (RFC 8707), or by `audience`, which several libraries send. */
const NAMES = ['resource', 'audience'];

export function audiencesIn(parameters: URLSearchParams): string[] {
  return NAMES.flatMap((name) => parameters.getAll(name)).filter(Boolean);
}

/** Whether a parameter is repeated. Those that name APIs may be (RFC 8707, 2), and have an error of their own. */
export function repeatsParameter(parameters: URLSearchParams): boolean {
  const names = [...parameters.keys()].filter((name) => !NAMES.includes(name));
  return new Set(names).size < names.length;
}
