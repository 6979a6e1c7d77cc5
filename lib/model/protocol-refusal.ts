import { Refusal } from '../base/errors.ts';

/** An IdP's answer failed a check of its protocol. The message is logged, so it must hold no personal data. */
export abstract class ProtocolRefusal extends Refusal {
  /** Whether the answer was only replayed or unexpected. That says nothing of the person, and a new login cures it. */
  abstract get isStale(): boolean;
  /** Whether a silent login that ends this way might succeed if the person saw the IdP's pages. */
  abstract get needsInteraction(): boolean;
  /** A cause that the application's own request has, and that it is therefore told. */
  forApplication?: string;
}
