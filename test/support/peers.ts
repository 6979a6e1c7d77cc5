import * as xmllint from '@authenio/samlify-xmllint-wasm';
import samlify from 'samlify';
import { idpMetadata } from './saml.ts';
import { IDP } from './world.ts';

samlify.setSchemaValidator(xmllint);

/** samlify as its own guide sets it up. Gives a function that takes base64 and rejects what samlify refuses. */
export function stockSamlify({ entityId, acsUrl }) {
  const Binding = samlify.Constants.namespace.binding.post;
  const sp = samlify.ServiceProvider({ entityID: entityId, assertionConsumerService: [{ Binding, Location: acsUrl }] });
  const idp = samlify.IdentityProvider({ metadata: idpMetadata(IDP) });
  return (SAMLResponse) => sp.parseLoginResponse(idp, 'post', { body: { SAMLResponse } });
}
