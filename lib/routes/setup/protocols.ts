import type { Content } from '../../http/html.ts';
import { type Connection, type ProtocolName, protocolNameOf } from '../../model/settings.ts';
import type { Setup } from '../../setup/session.ts';
import type { Guide } from './guides.ts';
import { oidcPages } from './oidc.ts';
import { samlPages } from './saml.ts';
import type { Action, Drawn, Step, View } from './view.ts';

/** A protocol's part of the set-up pages. `remedies.ts` also needs a remedy for each of its checks. */
export interface SetupProtocol {
  readonly name: string;
  /** The vendors that an admin can choose from, by an ID that no other protocol has. */
  readonly guides: ReadonlyMap<string, Vendor>;
  /** The guide that the admin has chosen, or else the one for any vendor. */
  guideOf(setup: Setup): Vendor;
  /** How the admin creates the app at their IdP, with the broker's addresses. */
  appInstructions(setup: Setup): Content;
  /** The step in which the admin gives their IdP, and the actions of its forms. */
  drawIdp(view: View): Drawn;
  readonly idpActions: Readonly<Record<string, Action>>;
  /** What the broker knows of the IdP. */
  facts(setup: Setup): [label: string, value: Content][];
  /** What to check at an IdP that has not answered a test, as in "its redirect URI is". */
  readonly addressesToCheck: string;
  /** A notice, if the live certificate or secret is due for renewal. */
  renewal(view: View): Content | Promise<Content>;
  /** Further steps, once the connection is live. */
  readonly liveSteps: readonly Step[];
}

export type Vendor = Pick<Guide, 'name' | 'about' | 'groups' | 'scim'>;

export const PROTOCOLS: Readonly<Record<ProtocolName, SetupProtocol>> = { saml: samlPages, oidc: oidcPages };

export const pagesOf = ({ idp }: Connection): SetupProtocol => PROTOCOLS[protocolNameOf(idp)];

/** The protocol of the vendor that the admin has chosen, or if they have chosen none that of the connection. */
export const chosenPages = ({ edit, candidate }: Setup): SetupProtocol =>
  Object.values(PROTOCOLS).find(({ guides }) => guides.has(edit.provider ?? '')) ?? pagesOf(candidate);
