import { hasPassed, mayChoose } from '../../config/setup-progress.ts';
import { type Content, html } from '../../http/html.ts';
import { relinksAt } from '../../model/move.ts';
import {
  chooseIdentifier,
  identifierNames,
  linkByExternalId,
  MAX_USERS_COUNTED,
  mayChooseIdentifier,
  signsInByExternalId,
  testFoundUser,
  usersAtStake,
} from '../../setup/move.ts';
import { type Action, attributeOptions, day, form, invalidIf, notice, textIn, type View } from './view.ts';

/** The parts of the set-up pages that keep people's users through a change. Their forms belong to the test's step. */

export const moveActions: Readonly<Record<string, Action>> = {
  identify: (setup, fields) => chooseIdentifier(setup, textIn(fields, 'identifier')).then(() => 'test'),
  linkByExternalId: (setup) => linkByExternalId(setup).then(() => 'test'),
};

export function identifierChoice(view: View, isNeeded: boolean): Content {
  const { setup } = view;
  if (!mayChooseIdentifier(setup)) return undefined;
  const content = html`<p class="hint">Keep the usual one, unless your people were known by something else at your former provider, such as their email. Pick nothing that people can change themselves.</p>
<label for="identifier">Identify people by</label><select id="identifier" name="identifier"${invalidIf(view, 'identifier')}>
<option value="">Your provider's usual identifier</option>${attributeOptions(identifierNames(setup), setup.candidate.federationId.attribute)}</select>
<button>Save the identifier</button>`;
  return html`<details${isNeeded && html` open`}><summary>Choose what identifies a person</summary>${form(view, 'test', 'identify', content)}</details>`;
}

export async function externalIdAdvice(view: View): Promise<Content> {
  if (!(await signsInByExternalId(view.setup))) return undefined;
  const mayLink = mayChoose(view.setup, 'scimLink');
  const cause = 'Your provider signs them in under their "externalId", and we look for their "userName".';
  const remedy = mayLink
    ? 'Change that here, test again and go live. It also covers everyone who has been pushed already.'
    : 'Ask support to match people by "externalId".';
  return [
    notice('bad', 'People who have been pushed are not recognised', `${cause} ${remedy}`),
    mayLink && form(view, 'test', 'linkByExternalId', html`<button>Match people by externalId</button>`),
  ];
}

/** Says what going live means for the users that there are, and whether it may lock them out. */
export async function moveSummary({ setup }: View): Promise<{ content?: Content; isRisky?: boolean }> {
  const count = await usersAtStake(setup);
  if (count === 0) return {};
  const { candidate, broker } = setup;
  const number = count > MAX_USERS_COUNTED ? `more than ${MAX_USERS_COUNTED.toLocaleString('en')}` : count;
  const users = `You have ${number} ${count === 1 ? 'user' : 'users'}`;
  const rule = relinksAt(candidate, broker.now())
    ? `Until ${day(candidate.relinkByEmailUntil ?? '')}, each is recognised by their email when they first sign in. Whoever is given a leaver's address in that time gets the leaver's user.`
    : 'Each is recognised only if your provider identifies them exactly as before.';
  if (!hasPassed(setup)) return { content: notice('plain', users, rule) };
  if (testFoundUser(setup)) return { content: notice('good', `${users}, and the test signed in as one of them`, rule) };
  const risk =
    'If you tested as one of them, going live will lock them all out. If not, test again as somebody who has signed in before.';
  return {
    content: notice('warn', `${users}, and the test did not sign in as one of them`, `${rule} ${risk}`),
    isRisky: true,
  };
}
