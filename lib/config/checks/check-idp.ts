export { idpByHand } from '../protocols/saml.ts';
