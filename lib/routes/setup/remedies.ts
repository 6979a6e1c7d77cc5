import type { OidcCheck } from '../../oidc-idp/refusals.ts';
import type { ProvisioningToken } from '../../provisioning/errors.ts';
import { CHECKS, type CheckName } from '../../saml/findings.ts';

/** What went wrong and what to do about it, for an admin who can change their IdP but not the broker. */
export type Remedy = readonly [what: string, fix: string];

const ADDRESS: Remedy = [
  'The response is addressed elsewhere',
  'Set the ACS (reply) URL at your identity provider to ours, exactly as step 2 shows it.',
];
const CLOCK: Remedy = ['The response is out of date', "Check your identity provider's clock, and sign in again."];
const PROFILE = 'Have your identity provider use the SAML 2.0 Web Browser SSO profile, with the HTTP-POST binding.';

const BY_CHECK: Record<CheckName, Remedy> = {
  structure: ['The response could not be read', `${PROFILE} If it sends many groups, send fewer.`],
  algorithms: ['The response uses an algorithm that is not allowed', 'Sign with SHA-256, and encrypt with AES.'],
  decryption: [
    'The assertion could not be decrypted and verified',
    'Import our current metadata at your identity provider, check its encryption setting, and give us its current signing certificate.',
  ],
  signature: [
    'The signature does not verify',
    'If your identity provider has a new certificate, add it or give its metadata again. It must sign the response or the assertion.',
  ],
  status: [
    'Your identity provider declined the sign-in',
    'Assign the person to the application there, and see its log.',
  ],
  issuer: ['The response comes from another entity ID', 'Give the metadata of the application that you sign in with.'],
  audience: [
    'The response is meant for another service',
    'Set the audience (entity ID) at your identity provider to ours, exactly as step 2 shows it.',
  ],
  destination: ADDRESS,
  subjectConfirmation: ['The response does not confirm who signed in', PROFILE],
  recipient: ADDRESS,
  conditions: CLOCK,
  age: CLOCK,
  authnStatement: ['The response does not say that the person authenticated', 'Have it include an AuthnStatement.'],
  replay: ['The response had been used before', 'A reload or the back button does that. Sign in again.'],
  inResponseTo: ['The response answers no sign-in in progress', 'Start again, and finish within 15 minutes.'],
  reauthentication: ['The person did not sign in afresh', 'Have your identity provider honour ForceAuthn.'],
};

const NEW_SECRET = 'Make a new client secret at your identity provider, enter it in step 3, test, and go live.';

const BY_OIDC_CHECK: Record<OidcCheck, Remedy> = {
  provider: [
    'Your identity provider did not answer us',
    'Check its status, and that it can be reached from the internet.',
  ],
  state: BY_CHECK.inResponseTo,
  authorization: BY_CHECK.status,
  client: ['Your identity provider does not accept our client ID or secret', `Check the client ID. ${NEW_SECRET}`],
  secretExpiry: ['The client secret has expired', NEW_SECRET],
  code: BY_CHECK.replay,
  idToken: [
    'The ID token does not verify',
    'Have it signed with a published key, such as RS256, and not encrypted. Check the clock too.',
  ],
  requireClaims: [
    'The account is not one of yours',
    'Sign in with a work account. With Google, list its domain in step 3.',
  ],
  userinfo: [
    "The person's details could not be read",
    "Allow the app to call your identity provider's userinfo endpoint.",
  ],
  authTime: ['The person did not sign in afresh', 'Have your identity provider honour max_age, and send auth_time.'],
  logoutToken: ['A logout token was refused', 'Have it signed with a published key, and name the person by sub.'],
};

const MISSING: Remedy = [
  "The person's details are missing or do not fit",
  'Send one email, first name and last name for each person, or map the attributes that hold them.',
];
const TAKEN: Remedy = [
  'The email belongs to a user with another NameID',
  'If your people have new identifiers, choose what identified them before, or ask support for a link that recognises them by email. Otherwise ask support to relink the person, or to free the address.',
];
const MOVED: Remedy = [
  'The response would rename or move an existing person',
  'Send the username, contact and account that they had, or ask support to change them.',
];
const LOGOUT: Remedy = [
  'A logout from your identity provider was refused',
  'Have it sign its logout requests, and send them to the logout URL that step 2 shows. Signing in is not affected.',
];
const OTHER: Remedy = [
  'The sign-in could not be completed on our side',
  'Your identity provider needs no change. If it happens again, ask support.',
];

const BY_TOKEN: Partial<Record<ProvisioningToken | 'CONNECTION_DISABLED' | 'PREVIOUS_PERSON', Remedy>> = {
  PREVIOUS_PERSON: [
    'Your identity provider still had the previous person signed in',
    'That happens at a shared computer. If it is frequent, have it honour ForceAuthn or prompt=login.',
  ],
  MISSING_FEDERATION_ID: ['The response does not say who signed in', 'Send a persistent NameID, not a transient one.'],
  MISMATCH_FEDERATION_ID: ['The NameID does not name one person', 'Send one identifier, always spelled the same.'],
  USER_CREATION_API_ERROR: MISSING,
  MISSING_CONTACT_EMAIL: ['No email address was found', 'Map the attribute that holds it, or send it as "email".'],
  MISSING_CONTACT_LAST_NAME: ['No last name was found', 'Map the attribute that holds it, or send it as "lastName".'],
  CONTACT_CREATION_API_ERROR: MISSING,
  CONTACT_UPDATE_FAILED: MISSING,
  UNRECOGNIZED_CUSTOM_FIELD: ['An attribute names an unknown field', 'Rename it, or stop sending it.'],
  UNRECOGNIZED_STANDARD_FIELD: ['An attribute names an unknown field', 'Rename it, or stop sending it.'],
  MISMATCH_FEDERATION_ID_AND_USERNAME_ATTRS: TAKEN,
  USER_NAME_CHANGE_NOT_ALLOWED: MOVED,
  ACCOUNT_CHANGE_NOT_ALLOWED: MOVED,
  CONTACT_CHANGE_NOT_ALLOWED: MOVED,
  PROFILE_NAME_LOOKUP_ERROR: [
    'The person has no group or profile that gives access',
    'Put them in one of the groups agreed with support, and send only the groups assigned to the application.',
  ],
  NOT_ALLOWED_FOR_CONNECTION: [
    'The person is outside what this connection may sign in',
    'Verify the domain of their email, and send no account or profile but your own.',
  ],
  USER_INACTIVE: [
    'The person is deactivated',
    'Activate them at your identity provider. If they are active there, ask support.',
  ],
  USER_NOT_FOUND: ['The person has no user yet', 'Push them by user sync, or ask support to add them.'],
  HANDLER_EXECUTION_ERROR: ["The application's own rules refused the sign-in", 'Ask support.'],
  CONNECTION_DISABLED: ['The connection was not live', 'Nothing needs to change once it is.'],
};

const UNVERIFIED: Remedy = [
  'Your identity provider marks the email as unverified',
  'We do not use such an address. Verify it at your identity provider, or ask support to trust your addresses.',
];
/** The errors that a person without an email gets. */
const WITHOUT_EMAIL = ['MISSING_CONTACT_EMAIL', 'USER_CREATION_API_ERROR'];

export interface Failed {
  readonly token?: string;
  readonly check?: string;
  readonly unverifiedEmail?: boolean;
}

export function remedyFor({ token = '', check = '', unverifiedEmail }: Failed): Remedy {
  if (unverifiedEmail && WITHOUT_EMAIL.includes(token)) return UNVERIFIED;
  if (check === 'logout') return LOGOUT;
  if (Object.hasOwn(BY_OIDC_CHECK, check)) return BY_OIDC_CHECK[check as OidcCheck];
  const name = Object.hasOwn(CHECKS, check) ? check : Object.entries(CHECKS).find(([, own]) => own === token)?.[0];
  return BY_CHECK[name as CheckName] ?? BY_TOKEN[token as ProvisioningToken] ?? OTHER;
}

/** What an admin knows a setting as. Messages are written for operators too, who know it by its configuration key. */
const SETTING_NAMES: Readonly<Record<string, string>> = {
  "the connection's allow.emailDomains": 'your email domains',
  "the connection's allow.accountNumbers": 'your account',
  "the connection's allow.profiles": 'the profiles agreed with support',
  'nameIdFormat asks for one': 'support can have us ask for one',
  'set federationId.attribute to': 'ask support to use',
  'the secret or key, and idp.clientAuthentication': 'the secret, and that the app may use one',
  ' or User.Contact': '',
  'idp.clientId': 'the client ID',
  'idp.issuer': 'the issuer',
  'idp.discoveryUrl': 'the address of the discovery document',
  'idp.requireClaims': 'what we require',
  clockSkewSeconds: 'our allowance for clocks',
  maxAssertionAgeSeconds: 'our limit on its age',
};

/** A record's field, such as `Contact.LastName`, or a setting, such as `allow.profiles`. Quoted text is the IdP's own. */
const FIELD = /"[^"]*"|\b(?:User|Contact|Account)\.(\w+)|\b([Cc])ontact\b/g;
const SETTING = /\b(?:allow|idp|scim|groups|federationId)\.[a-z]|\b[a-z]+(?:[A-Z][a-z\d]+)+\b/;

/** `MobilePhone` → `Mobile phone`. */
export const labelOf = (field: string): string =>
  field.replace(/(Id|SidKey|Key)$/, '').replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);

/** Rewords a message for the admin, and leaves out any further sentence that names a setting, since that is advice to operators. */
export function inAdminsWords(message: string): string {
  const named = Object.entries(SETTING_NAMES).reduce((text, [key, name]) => text.replaceAll(key, name), message);
  const [first, ...others] = named
    .replace(FIELD, (text, field, contact) =>
      field ? `the ${labelOf(field).toLowerCase()}` : contact ? 'person' : text,
    )
    .split(/(?<=\.) (?=[A-Z])/);
  const kept = [first, ...others.filter((sentence) => !SETTING.test(sentence.replace(/"[^"]*"/g, '')))];
  return kept.join(' ').replace(/(?<=^|\. )(?:the|person)\b/g, (word) => word.charAt(0).toUpperCase() + word.slice(1));
}
