import type { z } from 'zod';
import {
  type Connection,
  type DeclaredConnection,
  type Fences,
  type IdentityProvider,
  type ProtocolName,
  protocolNameOf,
} from '../model/settings.ts';
import type { Report } from './file/problems.ts';
import type { idpSchema } from './file/schema.ts';
import { oidc } from './protocols/oidc.ts';
import { saml } from './protocols/saml.ts';

/**
 * What a protocol for IdPs supplies. Shared code asks the protocol, and never tests which one it is. There are three
 * parts, each with a registry of its own, so that no function carries the code of another:
 *
 *     Protocol         this file                    its settings, secret and status
 *     LoginProtocol    login/protocol.ts            its logins and logouts
 *     SetupProtocol    routes/setup/protocols.ts    its part of the set-up pages
 *
 * To add one, give it a `ProtocolName`, and its keys in `idpSchema` and `IdentityProvider`. The compiler then names
 * every registry that lacks it.
 */
export interface Protocol {
  /** The keys of `idp` in a configuration that choose this protocol. */
  readonly keys: readonly string[];
  /** Checks `idp` as it was written, and gives it as it is stored. It may read files only if there is a `folder`. */
  checkSettings(input: IdpInput, folder: string | undefined, report: Report, allow: Fences): DeclaredConnection['idp'];
  /** The reverse of `checkSettings`. */
  fileForm(idp: IdentityProvider): object;
  /** What an operator should know when the connection is stored. */
  warnings(connection: Connection): string[];
  /** The broker's addresses that the IdP is given. The first two are enough to set it up. */
  addresses(baseUrl: string, connection: Connection): [name: string, address: string][];
  /** Whether a login can start at the broker, as a test sign-in does. */
  canStartLogin(connection: Connection): boolean;
  /** The client ID for which the IdP issues a secret, or why the connection takes none. */
  secret(idp: IdentityProvider): { readonly clientId: string } | { readonly whyNone: string };
  /** What expires and has to be renewed, as pages name it. */
  readonly credential: string;
  /** The names of a login's checks, in their order. A refusal's cause starts with one of them. */
  readonly checks: readonly string[];
}

export type IdpInput = z.output<typeof idpSchema>;

export const PROTOCOLS: Readonly<Record<ProtocolName, Protocol>> = { saml, oidc };

export const protocolOf = (idp: IdentityProvider): Protocol => PROTOCOLS[protocolNameOf(idp)];

/** The protocol of an `idp` as it was written. An `idp` with none of any protocol's `keys` is SAML. */
export const protocolIn = (input: IdpInput): Protocol =>
  Object.values(PROTOCOLS).find(({ keys }) => keys.some((key) => input[key as keyof IdpInput] !== undefined)) ?? saml;

export const usesSecret = (idp: IdentityProvider): boolean => 'clientId' in protocolOf(idp).secret(idp);
