import { type Directory, directoryOf } from '../../admin/directory.ts';
import type { PushAnswer } from '../../admin/resolve-push.ts';
import { BrokerError } from '../../base/errors.ts';
import { requireEntry } from '../../config/read-entries.ts';
import { type Person, readPerson } from '../../console/people.ts';
import { facts, html } from '../../http/html.ts';
import { personName } from './parts.ts';
import { type Action, personPath, type Subject, textIn, type View } from './view.ts';

export type PersonSubject = Person & Subject;

/** Only an admin changes an operator, so that support cannot shut out or pass as those above them. */
export async function loadPerson({ broker }: View, org: string, id: string): Promise<PersonSubject> {
  const person = await readPerson(broker.table, org, id);
  return { ...person, path: personPath(org, person.user.Id), leastRole: person.isOperator ? 'admin' : undefined };
}

const directoryFor = ({ broker, operator }: View, { org }: Person): Promise<Directory> =>
  directoryOf(broker.table, org.id, operator.actor);

/** An action of support's that is one call to the directory. */
function onPerson(
  action: Pick<Action<PersonSubject>, 'name' | 'done' | 'ask'>,
  work: (directory: Directory, user: string, form: URLSearchParams) => Promise<unknown>,
): Action<PersonSubject> {
  return {
    ...action,
    role: 'support',
    async run(view, person, form) {
      await work(await directoryFor(view, person), person.user.Id, form);
    },
  };
}

export const signOut = onPerson(
  {
    name: 'sign-out',
    done: 'All of their sessions have ended.',
    ask: ({ user }) => ({
      title: `Sign ${personName(user)} out everywhere?`,
      text: html`<p>All of their sessions end. They can sign in again.</p>`,
      yes: 'Sign them out',
    }),
  },
  (directory, user) => directory.signOut(user),
);

export const endSession = onPerson(
  {
    name: 'end-session',
    done: 'The session has ended.',
    ask: () => ({ title: 'End this session?', text: html`<p>They can sign in again.</p>`, yes: 'End the session' }),
  },
  (directory, user, form) => directory.endSession(user, textIn(form, 'sid')),
);

export const freeze = onPerson(
  {
    name: 'freeze',
    done: 'They are frozen.',
    ask: ({ user }) => ({
      title: `Freeze ${personName(user)}?`,
      text: html`<p>Their sessions end, and every login is refused until they are unfrozen.</p>`,
      yes: 'Freeze them',
    }),
  },
  (directory, user) => directory.freeze(user),
);

export const unfreeze = onPerson({ name: 'unfreeze', done: 'They are no longer frozen.' }, (directory, user) =>
  directory.unfreeze(user),
);

export const setPermissionSets = onPerson(
  { name: 'permission-sets', done: 'Their permission sets are saved.' },
  (directory, user, form) => directory.setPermissionSets(user, form.getAll('sets')),
);

export const resolvePush = onPerson(
  {
    name: 'resolve-push',
    done: 'That is answered. Have their admin retry the SCIM request.',
    ask: ({ user }, form) =>
      form.get('as') === 'same-person'
        ? {
            title: `Is the SCIM request about ${personName(user)}?`,
            text: html`<p>The identity provider's next try gives whoever it means this user, and all that it can reach.</p>`,
            yes: 'It is the same person',
          }
        : {
            title: 'Is the SCIM request about somebody else?',
            text: html`<p>${personName(user)} is marked as deleted, and the next try creates a new user.</p>`,
            yes: 'It is a new person',
          },
  },
  (directory, user, form) => directory.resolvePush(user, textIn(form, 'as') as PushAnswer),
);

export const relink: Action<PersonSubject> = {
  name: 'relink',
  role: 'support',
  done: 'They are relinked, and can sign in with the new identity.',
  ask: ({ user }, form) => ({
    title: `Relink ${personName(user)}?`,
    text: html`<p>Whoever has the new identity gets this user, and all that it can reach. Be sure that it is the same person.</p>
${facts([
  ['User', user.Username],
  ['Federation ID now', user.FederationIdentifier ?? 'None'],
  ['New federation ID', textIn(form, 'federationId')],
  ['At the connection', textIn(form, 'connection')],
])}`,
    yes: 'Relink them',
  }),
  async run(view, person, form) {
    const connection = await requireEntry(view.broker.table, 'connection', textIn(form, 'connection'));
    // An operator could otherwise give themselves a customer's user.
    if (connection.console && view.operator.role !== 'admin')
      throw new BrokerError("Only an admin can link a user to the operators' connection.");
    const identity = { connection: connection.id, federationId: form.get('federationId') ?? '' };
    await (await directoryFor(view, person)).relink(person.user.Id, identity);
  },
};

export const erase: Action<PersonSubject> = {
  name: 'erase',
  role: 'support',
  done: 'The person is erased.',
  ask: ({ user }) => ({
    title: `Erase ${personName(user)}?`,
    text: html`<p>This removes their user, their contact, and the personal data in their history. It cannot be undone.</p>`,
    yes: 'Erase them',
  }),
  async run(view, person) {
    await (await directoryFor(view, person)).erase(person.user.Id);
    return '';
  },
};

export const PERSON_ACTIONS = [signOut, endSession, freeze, unfreeze, setPermissionSets, resolvePush, relink, erase];
