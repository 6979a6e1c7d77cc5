import type { Refusal } from '../../base/errors.ts';
import { HandlerRefusal } from '../../provisioning/errors.ts';
import { UnsignedFailure } from '../../saml/response/message.ts';

type Text = readonly [heading: string, explanation: string];

const ASK = 'give the login ID below to your administrator.';
const NO_ACCESS: Text = [
  'You do not have access',
  `Your company signed you in, but you may not use this application. If you should, ${ASK}`,
];
const DENIED: Text = [
  'Your company did not sign you in',
  `The sign-in was cancelled, or you have not been given this application. If you should have it, ${ASK}`,
];

const NOT_ACCEPTED: Text = [
  'Signing in through your company needs repair',
  `Your company's sign-in service does not accept this application just now. Please ${ASK}`,
];

const UNVERIFIED: Text = ['Your sign-in could not be verified', `Start again. If it keeps happening, ${ASK}`];
const SOMEBODY_ELSE: Text = ['Somebody else is signed in at your company', 'Sign out there, and start again.'];

const BY_TOKEN: Readonly<Record<string, Text>> = {
  REPLAY_ATTEMPTED: [
    'This sign-in was already used',
    'Your browser sent it twice, as a reload or the back button can. Each sign-in works only once.',
  ],
  INVALID_IN_RES_TO: [
    'This sign-in needs a fresh start',
    "It began too long ago, from a bookmark of your company's sign-in page, or outside this browser. " +
      `If it happens again, allow cookies for this site, or ${ASK}`,
  ],
  INVALID_TIMESTAMP: ['This sign-in is out of date', `Start again. If it keeps happening, ${ASK}`],
  INVALID_STATUS: DENIED,
  INVALID_ASSERTION: UNVERIFIED,
  INVALID_ISSUER: UNVERIFIED,
  INVALID_AUDIENCE: UNVERIFIED,
  INVALID_RECIPIENT: UNVERIFIED,
  INVALID_SUB_CONFIRM: UNVERIFIED,
  ANOTHER_PERSON: SOMEBODY_ELSE,
  PREVIOUS_PERSON: SOMEBODY_ELSE,
  CONNECTION_DISABLED: [
    'Signing in this way is turned off',
    'It may not be set up yet. Try again later, or ask your administrator.',
  ],
  IDP_UNAVAILABLE: [
    "Your company's sign-in service is not answering",
    `Try again in a few minutes. If it keeps happening, ${ASK}`,
  ],
  IDP_CLIENT_REFUSED: NOT_ACCEPTED,
  IDP_SECRET_EXPIRED: NOT_ACCEPTED,
  MISSING_REQUIRED_CLAIM: ['That account cannot sign in here', `Use your work account. If you did, ${ASK}`],
  USER_CREATION_FAILED_ON_UROG: ['Signing in is busy just now', 'Many people are signing in at once.'],
  SERVICE_UNAVAILABLE: ['Signing in is not possible just now', 'This is usually over within seconds.'],
  UNKNOWN_CONNECTION: [
    'This sign-in address is not in use',
    'It may be from an old bookmark or tile. If not, tell your administrator.',
  ],
  USER_INACTIVE: ['Your account is not active', `If it should be, ${ASK}`],
  USER_NOT_FOUND: NO_ACCESS,
  NOT_ALLOWED_FOR_CONNECTION: NO_ACCESS,
};

export const isVisitorsToken = (token: string): boolean => Object.hasOwn(BY_TOKEN, token);

/** Explains a refusal to a visitor, who can change no setting. The details are in the history. */
export function visitorText(refusal: Refusal): Text {
  const { code, token, description, details } = refusal.reason;
  if (refusal instanceof HandlerRefusal) return ['You were not signed in', details];
  const known = refusal instanceof UnsignedFailure ? DENIED : BY_TOKEN[token];
  if (known) return known;
  // Only the errors of provisioning have a number.
  if (code !== null)
    return [
      'Your account could not be set up',
      `Your company signed you in, but your details could not be used. Please ${ASK}`,
    ];
  return [description, details];
}
