import { expect, it } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { at, cli } from '../support/cli.ts';
import { importText } from '../support/csv.ts';
import { apiOf } from '../support/customers.ts';
import { newFaultyWorld, newWorld, OWNER, person } from '../support/index.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';

const JUNK = { Id: 'junk', Name: 'Initech', AccountNumber: '42', OwnerId: OWNER.Id };

it('removes an account without contacts, frees its number, and refuses one that has any', async () => {
  const world = await newWorld();
  await world.seed({ Account: [JUNK, { Id: 'other', Name: 'Other' }] });
  expect((await cli(['account', 'remove', '42', '--org', 'acme', ...at(world)])).stdout).toBe(
    'Removed account junk.\n',
  );
  await expect(world.directory.removeAccount('junk')).rejects.toMatchObject({ code: 'not_found' });
  const { account, contact } = await world.signIn(person('ada'));
  expect(account.action).toBe('created');
  await expect(world.directory.removeAccount('42')).rejects.toMatchObject({
    code: 'in_use',
    message: expect.stringContaining(contact.id),
  });
  const api = await apiOf(world);
  const statuses = [await api('DELETE', '/orgs/acme/accounts/42'), await api('DELETE', '/orgs/acme/accounts/other')];
  expect(statuses.map(({ status }) => status)).toEqual([409, 204]);
  expect(await world.directory.check()).toMatchObject({ problems: [], counts: { accounts: 1 } });
});

it('an account that is imported again takes contacts, and can be removed again', async () => {
  const world = await newWorld();
  for (const name of ['a', 'b']) {
    await world.seed({ Account: JUNK });
    expect(await importText(world.directory, 'Contact', `Id,LastName,AccountId\n${name},A,junk`)).toMatchObject({
      created: 1,
    });
    await world.directory.removeContact(name);
    expect(await world.directory.removeAccount('junk')).toEqual(JUNK);
  }
});

/** Each way of giving the account a contact. `directory` and the logins go through the proxy. */
const LINKS = {
  'a first login': (world) => world.signIn(person('ada')),
  "a known contact's login": (world) => world.signIn(person('loose')),
  'a SCIM push': (_, __, scim) => scim.post('Users', scimUser('ada')),
  'an import': (_, directory) => importText(directory, 'Contact', 'Id,LastName,AccountId\nc,A,junk'),
  'contact set': (_, directory) => directory.update('Contact', 'loose', { AccountId: 'junk' }).catch((error) => error),
};

it.each(
  Object.keys(LINKS).flatMap((name) => [
    [name, 'link'],
    [name, 'removal'],
  ]),
)('beside %s, no contact is left without its account when the %s commits second', async (name, second) => {
  const { world, proxy } = await newFaultyWorld({ connection: CUSTOMER });
  const scim = await scimClient(world);
  await world.seed({ Account: JUNK, Contact: { Id: 'loose', LastName: 'loose', Email: 'loose@example.com' } });
  const directory = await directoryOf(Table.open(locateTable(proxy.endpoint, world.tableName)), 'acme');
  const work = {
    link: () => LINKS[name](world, directory, scim),
    removal: () => directory.removeAccount('junk').catch((error) => error),
  };
  proxy.decide = async ({ items }) => {
    if (!items.some((item) => item.includes('record#'))) return;
    proxy.decide = () => undefined;
    await work[second === 'link' ? 'removal' : 'link']();
  };
  const result = await work[second]();
  expect((await world.directory.check()).problems).toEqual([]);
  expect(await world.directory.find('Account', 'junk')).toHaveLength(second === 'link' ? 0 : 1);
  if (second === 'removal') expect(result.code).toBe('in_use');
  else if (name.includes('login')) expect(result.account.action).toBe('created');
});

it("no login's commit holds an unchanged account, and a returning one touches no removal lock", async () => {
  const { world, proxy } = await newFaultyWorld();
  await world.seed({ Account: JUNK });
  const written = async (who) => {
    proxy.calls.length = 0;
    await world.signIn(who);
    return proxy.calls.flatMap(({ items }) => items).flatMap((item) => /#(Account|gates)#/.exec(item)?.[1] ?? []);
  };
  expect([await written(person('ada')), await written(person('ada', { 'Contact.Title': 'New' }))]).toEqual([
    ['gates'],
    [],
  ]);
});

it('removes an account that has many external IDs, and frees them', async () => {
  const fields = { Account: ['A__c', 'B__c', 'C__c', 'D__c'] };
  const world = await newWorld({ org: { customFields: fields, externalIds: fields } });
  await world.seed({ Account: { ...JUNK, A__c: '1', B__c: '2', C__c: '3', D__c: '4' } });
  await world.directory.removeAccount('junk');
  expect(await world.directory.check()).toMatchObject({ problems: [], counts: { accounts: 0, matchKeys: 1 } });
});
