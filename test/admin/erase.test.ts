import { expect, it } from 'vitest';
import { loginsOf } from '../../lib/store/logins/login-index.ts';
import { recordIndex } from '../../lib/store/records/record-index.ts';
import { apiOf } from '../support/customers.ts';
import { newFaultyWorld, person } from '../support/index.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';

/** Grace has had two emails, and was refused under the first before she had a user. */
async function withGrace() {
  const { world, proxy } = await newFaultyWorld();
  await world.signIn({ ...person('grace', { 'User.Shoe': '1', 'User.Email': 'cobol@example.com' }), nameId: 'navy' });
  await world.signIn(person('grace', { 'User.Email': 'cobol@example.com' }));
  await world.signIn(person('grace'));
  const bob = await world.signIn(person('bob'));
  const api = await apiOf(world);
  return { world, proxy, bob, erase: () => api('DELETE', '/orgs/acme/users/grace@example.com') };
}

/** The database stops answering at the first call that `isFatal` picks, as if the request's time had run out. */
function failFrom(proxy, isFatal) {
  let failing = false;
  proxy.decide = (call) => {
    failing ||= isFatal(call);
    return failing && !JSON.stringify(call.input).includes('erasure#') ? 'throttle' : undefined;
  };
}

/** Erases the records, and fails at the next query. */
function failAfterRecords(proxy) {
  let removed = false;
  failFrom(proxy, ({ operation, items }) => {
    removed ||= items.some((item) => item.includes('record#'));
    return removed && operation === 'Query';
  });
}

it('an erasure leaves no name and no hash of one, and scans nothing', async () => {
  const { world, proxy, bob, erase } = await withGrace();
  expect((await erase()).status).toBe(204);
  const stored = JSON.stringify(await world.items());
  expect(stored).not.toMatch(/grace|cobol|navy/i);
  const hashes = ['grace@example.com', 'cobol@example.com'].flatMap((email) =>
    [loginsOf.email, recordIndex.userName, recordIndex.contactEmail].map((partition) => partition(email)),
  );
  for (const hash of [...hashes, loginsOf.federationId('idp', 'grace')]) expect(stored).not.toContain(hash);
  expect(await world.history(bob)).toMatchObject({ federationId: 'bob' });
  expect(proxy.calls.map(({ operation }) => operation)).not.toContain('Scan');
});

it('an erasure that outlasts a request goes on in the next, by the same name', async () => {
  const { world, proxy, erase } = await withGrace();
  failAfterRecords(proxy);
  expect([(await erase()).json.code, world.errors]).toEqual(['unfinished', []]);
  expect(await world.directory.find('User', 'grace@example.com')).toEqual([]);
  proxy.decide = () => undefined;
  expect((await erase()).status).toBe(204);
  expect(JSON.stringify(await world.items())).not.toMatch(/grace|cobol|navy|erasure#/i);
  expect((await erase()).status).toBe(404);
});

it('someone who signs in again while half erased is erased whole', async () => {
  const { world, proxy, erase } = await withGrace();
  failAfterRecords(proxy);
  expect((await erase()).status).toBe(409);
  proxy.decide = () => undefined;
  expect((await world.signIn(person('grace'))).user.action).toBe('created');
  expect((await erase()).status).toBe(204);
  expect(JSON.stringify(await world.items())).not.toMatch(/grace|cobol|navy|erasure#/i);
});

it("a customer's erasure goes on with the person at whom it stopped, and takes the pushed groups", async () => {
  const { world, proxy } = await newFaultyWorld({ connection: CUSTOMER, connections: [{ id: 'stays' }] });
  const [api, scim] = [await apiOf(world), await scimClient(world)];
  const [{ id }, leaver] = [await scim.post('Users', scimUser('grace')), await scim.post('Users', scimUser('cobol'))];
  await scim.post('Groups', { displayName: 'navy', members: [{ value: id }] });
  await scim.remove(`Users/${leaver.id}`);
  await world.signIn(person('bob'), { connection: 'stays' });
  failAfterRecords(proxy);
  expect((await api('DELETE', '/customers/idp?erase=true')).json.code).toBe('unfinished');
  proxy.decide = () => undefined;
  expect((await api('DELETE', '/customers/idp?erase=true')).status).toBe(204);
  expect(JSON.stringify(await world.items()).match(/.{0,80}(grace|cobol|navy|erasure#)/gi)).toBeNull();
  expect((await world.records()).users).toMatchObject([{ Username: 'bob@example.com' }]);
});
