import { expect, it } from 'vitest';
import { tableAccess } from '../../infra/access.ts';
import { emailForm } from '../../lib/base/domains.ts';
import { ITEMS } from '../../lib/store/catalogue.ts';
import { digest } from '../../lib/store/table/items.ts';
import { RELEASE_01, RELEASE_02, RELEASE_03 } from '../released/recording.ts';
import { newWorld, ORG } from '../support/index.ts';
import { kindsOf, undeclared } from '../support/item-kinds.ts';
import { asserted, CUSTOMER, scimClient, scimUser } from '../support/scim.ts';
import { APP, newSession } from '../support/sessions.ts';
import { newAdmin } from '../support/setup.ts';

const HASH = digest('any');
const SAMPLES = { shard: 'a', hash: HASH, slot: 7, auditId: '1-f', owner: 'one#two' };

it.each([RELEASE_01, RELEASE_02, RELEASE_03])('every item of release $version is of exactly one kind', ({ items }) => {
  expect(items.length).toBeGreaterThan(20);
  expect(undeclared(items)).toEqual([]);
});

it("no kind's key is another's, even where an ID is a word from a key", () => {
  const words = ['id', 'external', 'people', 'of', 'audit', 'any', 'all', 'days', 'refusals', 'count', 'sweep', 'a'];
  for (const [name, kind] of Object.entries(ITEMS)) {
    for (const word of words) {
      const key = kind.key(new Proxy(SAMPLES, { get: (samples, part) => samples[part] ?? word }));
      expect(kindsOf(key), `${key.pk} ${key.sk}`).toEqual([name]);
    }
  }
});

it('an item that is not declared, or that expires against its declaration, is found', () => {
  const items = [
    { pk: 'new#1', sk: 'new' },
    { ...ITEMS.sealingKey.key({}), expiresAt: 1 },
  ];
  expect(undeclared(items)).toEqual(['new#1 new: no kind', 'entry#keys sealing: sealingKey']);
});

it("a function's policy has the prefixes of its kinds, and none that another covers", () => {
  expect(tableAccess('logout').Query).toEqual(['session#', 'sessions#']);
  expect(tableAccess('acs').PutItem.filter((prefix) => prefix.startsWith('login#'))).toEqual(['login#']);
});

/** Gives Grace an item of every kind that an erasure must cover. Each value that is hers has her name in it. */
async function worldWithGrace() {
  const world = await newWorld({
    org: { ...ORG, customFields: { User: ['Badge__c'] }, externalIds: { User: ['Badge__c'] } },
    clients: [APP],
    connection: { ...CUSTOMER, usedBy: ['web'], singleLogout: true, groups: { attribute: 'groups' } },
  });
  const scim = await scimClient(world);
  const { id } = await scim.post('Users', scimUser('grace'));
  const who = asserted('grace', { groups: ['friends of grace'], 'User.Badge__c': 'badge-grace' });
  await newSession(world, { who, connection: 'idp' });
  await world.signIn(asserted('grace', { 'User.Shoe': '1' }));
  await world.signIn(who, { sp: { ...world.sp(), entityId: 'grace@example.com' } });
  await scim.put(`Users/${id}`, scimUser('grace', { active: false }));
  await scim.put(`Users/${id}`, scimUser('grace', { externalId: 'grace-2', name: { familyName: 'King' } }));
  const admin = await newAdmin(world, 'trial', 'link', {
    allow: { emailDomains: ['trial.example'], accountNumbers: ['trial'], profiles: ['Portal User'] },
  });
  await admin.giveIdp();
  await admin.test(who);
  return { world, id };
}

it('an erasure covers each kind that can hold personal data, and no other kind holds any', async () => {
  const { world, id } = await worldWithGrace();
  const email = 'grace@example.com';
  const hashes = [digest(emailForm(email)), digest('email', emailForm(email)), digest('idp', email)];
  const kindsWithTraces = async () => {
    const traces = new RegExp(['grace', ...hashes].join('|'), 'i');
    const items = (await world.items()).filter((item) => traces.test(JSON.stringify(item)));
    return [...new Set(items.flatMap(kindsOf))].sort();
  };
  // Only an interrupted erasure stores its progress, and test/admin/erase.test.ts holds that it goes in the end.
  const erased = Object.keys(ITEMS).filter((name) => ITEMS[name].personal === 'erased' && name !== 'erasure');
  expect(await kindsWithTraces()).toEqual(erased.sort());
  await world.directory.erase(id);
  expect(await kindsWithTraces()).toEqual([]);
});
