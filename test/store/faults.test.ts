import { describe, expect, it } from 'vitest';
import { acsEvent } from '../../lib/local/events.ts';
import { EXAMPLES } from '../../lib/local/sample.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { newFaultyWorld, newWorld, OWNER, person } from '../support/index.ts';
import { authnRequestIn, authorize, newCode, parametersOf, redeem, WEB } from '../support/oidc.ts';
import { encryptAssertion } from '../support/saml.ts';

const isWrite = (call) => call.items.length > 0;

/** Gives the faults in turn, starting at the first write. */
function fromFirstWrite(...faults) {
  let begun = false;
  return (call) => {
    begun ||= isWrite(call);
    return begun ? faults.shift() : undefined;
  };
}

it.each([
  [['lose']],
  [['error-after']],
  [['lose', 'lose', 'lose', 'lose', 'lose', 'lose']],
  [['drop']],
  [['error', undefined, undefined, undefined, 'lose']],
  [['throttle']],
  [['throttle-item']],
])('a commit that meets %j signs in once, with a code that works', async (faults) => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  const xml = world.response(person('ada'), { inResponseTo: authnRequestIn(await authorize(world)).id });
  proxy.decide = fromFirstWrite(...faults);
  const { code } = parametersOf(await world.post(xml));
  expect(world.reports.at(-1)).toMatchObject({ outcome: 'success', step: 7 });
  expect((await redeem(world, code)).status).toBe(200);
  expect((await world.post(xml)).error.token).toBe('REPLAY_ATTEMPTED');
  expect((await world.directory.check()).counts).toMatchObject({ users: 2, contacts: 1, accounts: 1 });
});

it('a commit that lands after its sender gave up on it is still not a replay', async () => {
  const { world, proxy } = await newFaultyWorld();
  let first;
  proxy.decide = async (call) => {
    if (!isWrite(call)) return undefined;
    if (first) return void (await first.resend());
    first = call;
    return 'drop';
  };
  const reply = await world.signIn(person('ada'));
  expect(reply.user).toEqual({ id: (await world.records()).users[0].Id, action: 'created' });
});

it("a lost reply to a code's redemption does not cost the code", async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  const code = await newCode(world);
  proxy.decide = fromFirstWrite('lose');
  expect((await redeem(world, code)).status).toBe(200);
});

it.each(['drop', 'error', 'throttle', 'hang'])(
  'with every call meeting %s the answer is 503, and the assertion works afterwards',
  async (fault) => {
    const { world, proxy } = await newFaultyWorld();
    const xml = world.response(person('ada'));
    proxy.decide = () => fault;
    expect(await world.post(xml)).toMatchObject({
      status: 503,
      error: { token: 'SERVICE_UNAVAILABLE' },
      headers: { 'retry-after': '1' },
    });
    expect(proxy.calls.filter((call) => !isWrite(call) && !call.isCount).length).toBeLessThanOrEqual(
      fault === 'hang' ? 2 : 10,
    );
    proxy.decide = () => undefined;
    expect((await world.post(xml)).status).toBe(200);
  },
);

it('contention that outlasts the invocation is error 4, with nothing written', async () => {
  const { world, proxy } = await newFaultyWorld();
  await world.signIn(person('ada'));
  let round = 0;
  proxy.decide = async (call) => {
    if (call.operation === 'TransactWriteItems')
      await world.directory.update('User', 'ada@example.com', { City: `c${round++}` });
  };
  const event = acsEvent(world.sp().acsUrl, world.response(person('ada', { 'User.Title': 'New' })));
  expect(await world.send(event, { getRemainingTimeInMillis: () => 5000 })).toMatchObject({
    status: 503,
    error: { code: 4 },
  });
  expect((await world.records()).users[0].Title).toBeUndefined();
});

it("plain reads that show half of someone's commit do not turn a login into error 12", async () => {
  const { world, proxy } = await newFaultyWorld();
  await world.signIn(person('ada'));
  const hideFederationId = ({ Responses }) => {
    Responses[world.tableName] = Responses[world.tableName].filter((item) => item.key?.M.type.S !== 'federationId');
  };
  let tornReads = 4;
  proxy.decide = (call) => (call.operation === 'BatchGetItem' && tornReads-- > 0 ? hideFederationId : undefined);
  expect((await world.signIn(person('ada'))).user.action).toBe('unchanged');
  expect(world.reports.at(-1).retries).toBeGreaterThan(0);
});

it('a failure to record a refusal does not hide it', async () => {
  const { world, proxy } = await newFaultyWorld();
  proxy.decide = (call) => (isWrite(call) ? 'error' : undefined);
  expect((await world.signIn(person('ada', { 'User.ProfileId': 'Nope' }))).error.code).toBe(16);
  expect((await world.post('junk')).error.token).toBe('INVALID_ASSERTION');
  expect(world.errors).toHaveLength(2);
});

it('a database fault inside a custom handler is 503, even if the handler swallows it', async () => {
  let proxy;
  const createUser = async (login) => {
    proxy.decide = () => 'error';
    await login.directory.findAccount('unread').catch(() => {});
  };
  const faulty = await newFaultyWorld({
    connection: { provisioning: { handler: 'mine' } },
    handlers: { mine: { createUser, updateUser() {} } },
  });
  proxy = faulty.proxy;
  expect((await faulty.world.signIn(person('ada'))).status).toBe(503);
});

it('an item of a later format is refused rather than misread', async () => {
  const world = await newWorld();
  const item = (await world.items()).find(({ id }) => id === OWNER.Id);
  await world.table.overwrite({ ...item, format: 2 });
  await expect(world.directory.find('User', OWNER.Id)).rejects.toThrow(/format 2.*Upgrade/);
});

it('a cold instance fetches the connection, the client and the keys together, and the org beside the person', async () => {
  const org = { customFields: { User: ['Badge__c'] } };
  const { world, proxy } = await newFaultyWorld({ org, clients: [WEB] });
  const [{ certificate }] = (await world.keyStore.read()).saml;
  const who = person('ada', { 'User.Badge__c': '7' });
  const xml = world.response(who, { inResponseTo: authnRequestIn(await authorize(world)).id });
  const encrypted = await encryptAssertion(xml, certificate);
  world.forget();
  proxy.calls.length = 0;
  const { read } = world.keyStore;
  let answeredBeforeKeys;
  world.keyStore.read = () => {
    answeredBeforeKeys = proxy.calls.filter((call) => call.ended).length;
    return read();
  };
  proxy.delayMs = () => 100;
  expect(parametersOf(await world.post(encrypted))).toHaveProperty('code');
  expect(answeredBeforeKeys).toBe(0);
  expect(roundTrips(proxy.calls)).toBeLessThanOrEqual(4);
});

describe.each([1, 2, 3])('reference example %i', (number) => {
  const example = EXAMPLES[number - 1];
  const Account = { Id: '00130000011Qx7iAAC', Name: 'Old', AccountNumber: '9999' };
  const Contact = { Id: 'contact', LastName: 'Old', Email: example.attributes['Contact.Email'], AccountId: Account.Id };

  it.each([
    ['nothing', {}],
    ['an account', { Account }],
    ['a contact', { Account, Contact }],
  ])('takes at most 3 round trips with %s there, and a return writes only its entry and lookup', async (_, records) => {
    const { world, proxy } = await newFaultyWorld();
    await world.seed(records);
    const measure = async (who, mayChangeOwner = false) => {
      proxy.calls.length = 0;
      const { status } = await world.signIn(who);
      // A refusal takes one more to confirm what it read, and a returning user's login to read a new owner.
      expect(roundTrips(proxy.calls)).toBeLessThanOrEqual(status !== 200 || mayChangeOwner ? 4 : 3);
      expect(proxy.calls.filter(isWrite)).toHaveLength(1);
      const calls = proxy.calls.filter((call) => !call.isCount);
      expect(calls.map((call) => call.operation).join()).toMatch(
        /^(BatchGetItem,)+(TransactGetItems,)?TransactWriteItems$/,
      );
      expect(JSON.stringify(calls[0].input)).toContain('"ConsistentRead":true');
      return { status, written: proxy.calls.flatMap((call) => call.items) };
    };
    if ((await measure(example)).status !== 200) return;
    // Step 6 left the account as it was, so the first return may still update it.
    await measure(example, true);
    expect((await measure(example)).written).toEqual(Array(2).fill(expect.stringContaining(' login#')));
    await measure({ ...example, attributes: { ...example.attributes, 'User.Title': 'New', 'Contact.Title': 'New' } });
  });
});
