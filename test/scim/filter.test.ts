import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ScimError } from '../../lib/scim/errors.ts';
import { equalitiesIn, matches } from '../../lib/scim/filter.ts';
import { parseFilter } from '../../lib/scim/filter-parser.ts';
import { URNS, USER } from '../../lib/scim/schema.ts';
import { mutations, runs } from '../support/mutations.ts';

const ADA = {
  id: '005a',
  externalId: 'Ext-1',
  userName: 'Ada@example.com',
  active: true,
  name: { familyName: "O'Malley (x)", givenName: 'Ada' },
  emails: [
    { type: 'work', value: 'ada@work.example', primary: true },
    { type: 'home', value: 'ada@home.example' },
  ],
  meta: { lastModified: '2026-05-13T04:42:34.000Z' },
  [URNS.enterprise]: { employeeNumber: '007', manager: { value: '005b' } },
  [URNS.external]: { accountId: '001a' },
};
const passes = (text, resource = ADA) => matches(parseFilter(USER, text), resource);

const CASES = {
  'userName eq "ada@EXAMPLE.com"': true,
  'USERNAME Eq ada@example.com': true,
  [`${URNS.user}:userName sw "ad"`]: true,
  'externalId eq "ext-1"': false,
  'name.familyName co "\'malley (X)"': true,
  'name.givenName ew "A" and title pr': false,
  'title pr or active eq True': true,
  'active eq "false"': false,
  'title eq null and userName ne null': true,
  'title ne "x"': true,
  'userName ne "ada@example.com"': false,
  'userName gt "ad" and userName le "ADA@example.com" and not (userName lt "a")': true,
  'meta.lastModified ge "2026-05-13T06:42:34+02:00"': true,
  'meta.lastModified gt "2026-05-13T04:42:34Z"': false,
  'emails co "home.example"': true,
  'emails.type eq "home" and emails.primary eq true': true,
  'emails[type eq "home" and primary eq true]': false,
  'emails[type eq "work"].value eq "ada@work.example"': true,
  'emails[type eq "work"].value eq "ada@home.example"': false,
  'emails[not (type eq "work")] and not(ims[type pr])': true,
  'id eq "005a" and manager eq "005b"': true,
  [`${URNS.enterprise}:employeeNumber eq 007`]: true,
  [`${URNS.external}:accountId eq "001a"`]: true,
  'urn:example:custom:User:badge eq "1"': false,
  'title pr and active eq false or userName pr': true,
  'title pr and (active eq false or userName pr)': false,
  'userName eq "\\u0041da@example.com"': true,
  'userName eq "x\\" or userName pr"': false,
};

it.each(Object.entries(CASES))('%s is %s', (text, expected) => {
  expect(passes(text)).toBe(expected);
});

it.each([
  ['', /ends where it needs an attribute/],
  ['userNam eq "a"', /"userNam"/],
  ['__proto__ pr', /"__proto__"/],
  ['userName is "a"', /no operator "is"/],
  ['userName eq "a', /JSON string/],
  ['userName eq "a" title', /unexpected "title"/],
  ['(userName pr', /closing \)/],
  ['active gt true', /cannot compare active/],
  ['meta.created gt "soon"', /meta.created/],
  ['name eq "a"', /name, which is complex/],
  ['userName[value pr]', /no sub-attributes/],
  [`${'('.repeat(17)}title pr${')'.repeat(17)}`, /nested over 16/],
  [`title eq "${'x'.repeat(4096)}"`, /over 4096/],
])('bad filter %# is refused by its cause', (text, message) => {
  expect(() => passes(text)).toThrow(message);
});

it('a written-out tree of conditions means what the tree means, and its equalities miss no match', () => {
  const leaves = Object.entries(CASES).map(([text, holds]) => ({ text: `(${text})`, holds }));
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...leaves),
      tie('tree').map(({ text, holds }) => ({ text: `not (${text})`, holds: !holds })),
      fc.tuple(tie('tree'), tie('tree'), tie('tree')).map(([a, b, c]) => ({
        text: `(${a.text} or ${b.text} and ${c.text})`,
        holds: a.holds || (b.holds && c.holds),
      })),
    ),
  }));
  fc.assert(
    fc.property(tree, ({ text, holds }) => {
      expect(passes(text)).toBe(holds);
      const equalities = equalitiesIn(parseFilter(USER, text), ['userName', 'id', 'externalId']);
      if (holds && equalities)
        expect(equalities.some(({ name, value }) => passes(`${name} eq ${JSON.stringify(value)}`))).toBe(true);
    }),
    runs(500),
  );
});

it('a mutated filter is answered or refused as invalid, and nothing else', () => {
  const additions = ['(', ')', '[', ']', '"', '\\', '.', ' not ', ' null', '__proto__', 'constructor', ' pr', 'urn:'];
  const outcomes = new Set();
  const filters = fc.constantFrom(...Object.keys(CASES)).chain((text) => mutations(text, /(?=[ .[\]"()])/, additions));
  fc.assert(
    fc.property(filters, (text) => {
      try {
        outcomes.add(passes(text));
      } catch (error) {
        if (!(error instanceof ScimError)) throw error;
        outcomes.add(error.scimType);
      }
    }),
    runs(3000),
  );
  expect(outcomes).toEqual(new Set([true, false, 'invalidFilter']));
});
