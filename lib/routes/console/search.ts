import { withNames } from '../../admin/history.ts';
import { domainOf } from '../../base/domains.ts';
import { search, withoutName } from '../../console/search.ts';
import { notice } from '../setup/view.ts';
import { customerRow, dotted, loginRows, personRow, rows, section } from './parts.ts';
import { failuresSection } from './person.ts';
import { type ConsolePage, textIn } from './view.ts';

/** No email, domain or ID is longer. */
const MAX_LENGTH = 512;
const HINT =
  "Give a whole email, domain, external ID, user ID or login ID, or the start of a customer's ID. To find a person by name, open their customer.";

export const searchPage: ConsolePage = {
  pattern: /^\/search$/,
  load: async () => ({ path: '/search' }),
  async draw(view) {
    const { table } = view.broker;
    const text = withoutName(textIn(view.query, 'q').slice(0, MAX_LENGTH).toWellFormed());
    if (!text) return { title: 'Search', lead: HINT, content: undefined };
    const { login, people, customers, attempts } = await search(table, text);
    const logins = await withNames(table, login ? [login] : attempts);
    const isStranger = domainOf(text) !== undefined && people.length === 0;
    const personRows = people.map(({ org, user }) => ({
      ...personRow(view, org, user),
      detail: dotted(user.Email, `in the org ${org}`),
    }));
    const customerRows = customers.map((connection) => customerRow(view, connection));
    const content = [
      isStranger && notice('warn', 'No user has this email', 'Nobody has signed in with it, and SCIM has not sent it.'),
      people.length > 0 && section('People', rows(personRows, '')),
      logins.length > 0 && section('Logins', loginRows(view, logins)),
      isStranger && (await failuresSection(view, customers, attempts[0])),
      customers.length > 0 && section('Customers', rows(customerRows, '')),
    ];
    return { eyebrow: 'Search', title: text, lead: !content.some(Boolean) && `Nothing was found. ${HINT}`, content };
  },
};
