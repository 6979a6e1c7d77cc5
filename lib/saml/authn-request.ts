import type { Outgoing } from '../model/idp-requests.ts';
import type { SigningKey } from '../model/signing-key.ts';
import { NS } from '../xml/reader.ts';
import { tag, text } from '../xml/writer.ts';
import { bind, type Endpoint } from './bindings/bindings.ts';
import { BINDINGS, type ServiceProvider } from './metadata/service-provider.ts';

export interface RequestOptions {
  readonly id: string;
  readonly now: Date;
  readonly key?: SigningKey;
  readonly relayState?: string;
  readonly forceAuthn?: boolean;
  readonly passive?: boolean;
  readonly acrValues?: readonly string[];
  readonly nameIdFormat?: string;
  readonly loginHint?: string;
}

export function createAuthnRequest(
  sp: ServiceProvider,
  endpoint: Endpoint,
  options: RequestOptions,
): Promise<Outgoing> {
  const { id, key, relayState, loginHint } = options;
  // The login hint goes beside the request, since Entra ID refuses a Subject in it. Okta has its own spelling.
  const hints: Record<string, string> = loginHint ? { login_hint: loginHint, LoginHint: loginHint } : {};
  const classes = options.acrValues?.map((value) => tag('saml:AuthnContextClassRef', {}, text(value)));
  const xml = tag(
    'samlp:AuthnRequest',
    {
      'xmlns:samlp': NS.protocol,
      'xmlns:saml': NS.assertion,
      ID: id,
      Version: '2.0',
      IssueInstant: options.now.toISOString(),
      Destination: endpoint.url,
      AssertionConsumerServiceURL: sp.acsUrl,
      ProtocolBinding: BINDINGS.post,
      ForceAuthn: options.forceAuthn ? 'true' : undefined,
      IsPassive: options.passive ? 'true' : undefined,
    },
    tag('saml:Issuer', {}, text(sp.entityId)),
    tag('samlp:NameIDPolicy', { Format: options.nameIdFormat, AllowCreate: 'true' }),
    classes ? tag('samlp:RequestedAuthnContext', { Comparison: 'exact' }, ...classes) : '',
  );
  return bind(endpoint, 'SAMLRequest', xml, { key, relayState, beside: hints });
}
