import { newId } from '../../provisioning/records/ids.ts';
import { uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { inDirectory } from '../../store/records/directory.ts';
import type { Table } from '../../store/table/table.ts';
import { EXAMPLES, SAMPLE, SAMPLE_ACCOUNT } from '../sample.ts';
import type { Person } from '../test-idp.ts';

/** The people whom the playground offers. Each is what its title says, whoever has signed in before. */

export interface Choice {
  readonly title: string;
  readonly hint: string;
  person(table: Table): Promise<Person>;
}

const [existingAccount, newCompany, knownContact] = EXAMPLES;
const NUMBERED = /^(User\.(Username|Email)|Contact\.Email|Account\.(AccountNumber|Name))$/;

function numbered(example: Person, number: number): Person {
  const mark = (text: string): string => (number === 1 ? text : text.replace(/@|$/, `-${number}$&`));
  const attributes = Object.entries(example.attributes).map(([name, value]) => [
    name,
    NUMBERED.test(name) ? mark(String(value)) : value,
  ]);
  return { nameId: mark(example.nameId), attributes: Object.fromEntries(attributes) };
}

/** Gives the example itself, or else the first numbered copy of it that has no user, contact or company yet. */
async function unused(table: Table, example: Person, { isContact = false } = {}): Promise<Person> {
  for (let number = 1; ; number++) {
    const person = numbered(example, number);
    const Email = String(person.attributes['Contact.Email']);
    const accountNumber = person.attributes['Account.AccountNumber'];
    const isFree = await inDirectory(table, SAMPLE.org, async (changeSet) => {
      const keys = [
        uniqueKey.email(Email),
        uniqueKey.federationId(SAMPLE.connection, person.nameId),
        uniqueKey.username(Email),
      ];
      if (accountNumber) keys.push(uniqueKey.accountNumber(String(accountNumber)));
      const [hasContact, ...taken] = await Promise.all(
        keys.map(async (key) => (await changeSet.holders(key)).length > 0),
      );
      if (taken.includes(true)) return false;
      if (isContact && !hasContact && (await changeSet.get('Account', SAMPLE_ACCOUNT.Id)))
        await changeSet.insert('Contact', {
          Id: newId('Contact'),
          LastName: 'Prospect',
          Email,
          AccountId: SAMPLE_ACCOUNT.Id,
        });
      return isContact || !hasContact;
    });
    if (isFree) return person;
  }
}

const STRANGER = 'stranger@test.com';

export const CHOICES: readonly Choice[] = [
  {
    title: 'New person, new company',
    hint: 'Creates the account, the contact and the user.',
    person: (table) => unused(table, newCompany),
  },
  {
    title: 'New person, known company',
    hint: 'Names the account by its ID.',
    person: (table) => unused(table, existingAccount),
  },
  {
    title: 'Known contact, first login',
    hint: 'Is matched by email, and gets a user.',
    person: (table) => unused(table, knownContact, { isContact: true }),
  },
  {
    title: 'Someone who is refused',
    hint: 'Names no account, so nothing is written.',
    person: async () => ({
      nameId: 'stranger',
      attributes: {
        ...knownContact.attributes,
        'User.Username': STRANGER,
        'User.Email': STRANGER,
        'Contact.Email': STRANGER,
      },
    }),
  },
];

export const sameAgain = (person: Person): Choice => ({
  title: 'The last person again',
  hint: 'Change an attribute to see it updated.',
  person: async () => person,
});
