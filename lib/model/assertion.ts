/** Attribute name → all its values, in document order. */
export type Attributes = Readonly<Record<string, readonly string[]>>;

/** What the identity provider signed, after every check has passed. It is the same for every protocol. */
export interface VerifiedAssertion {
  readonly id: string;
  readonly issuer: string;
  readonly issueInstant: Date;
  readonly nameId: string | null;
  readonly nameIdFormat?: string;
  readonly attributes: Attributes;
  /** Attribute name → its `FriendlyName`, where it has one. */
  readonly friendlyNames?: Readonly<Record<string, string>>;
  /** Attribute → why the groups in it are unknown, which is never the same as none. */
  readonly unknownGroups?: ReadonlyMap<string, string>;
  /** The IdP marks the person's email as unverified. It has been left out of the attributes, unless `idp.trustEmail` covers it. */
  readonly unverifiedEmail?: true;
  /** The only values that may stand in for a missing email. Without this list, the NameID and usernames may. */
  readonly emailStandIns?: readonly string[];
  readonly authnInstant?: Date;
  readonly authnContextClassRef?: string;
  readonly sessionIndex?: string;
}
