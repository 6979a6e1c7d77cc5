import { expect, vi } from 'vitest';
import { dayAfter } from '../../../lib/model/move.ts';
import { ITEMS } from '../../../lib/store/catalogue.ts';
import { Table } from '../../../lib/store/table/table.ts';
import { scimClient } from '../../support/scim.ts';
import { draft, openLink } from '../../support/setup.ts';
import { connect, PROTOCOLS, resourceOf, signIn, TRESPASSES } from './ways-in.ts';

/**
 * What can happen to customers and their people. A step gives the customer who acted, or nothing if it does not apply
 * now. The model holds what each IdP knows, and the pushes that it has yet to send, in order for each person.
 *
 * A `customer` of the model is one IdP with its people. Those of one stored customer share a `company`.
 *
 * IDs, domains, entity IDs and names come from small pools, so that newcomers keep taking what others have left.
 */

const IDS = ['north', 'south', 'east', 'west'];
const DOMAINS = ['a.example', 'b.example', 'c.example', 'd.example', 'e.example'];
const ISSUERS = ['urn:idp:one', 'urn:idp:two'];
const NAMES = ['ann', 'bob', 'cy', 'dee', 'eve', 'flo'];

const present = ({ customers }) => customers.filter(({ stage }) => stage !== 'gone');
const running = (model) => present(model).filter(({ company }) => !company?.suspended);
const live = (model) => running(model).filter(({ stage }) => stage === 'live');
const staff = (model) => live(model).flatMap(({ people }) => people.filter(({ deleted }) => !deleted));
const unused = (pool, taken) => pool.filter((one) => !taken.includes(one));
const newLink = async ({ world }, id, more) =>
  openLink(world, await world.configuration.createSetupLink(id, { baseUrl: world.baseUrl, ...more }));

/** A customer's key is written into their people's last names, so that it shows wherever their data goes. */
function newCustomer(model, fields) {
  const key = `Co${model.customers.length}x`;
  const protocol = PROTOCOLS[model.pick(Object.keys(PROTOCOLS))];
  const customer = { key, protocol, people: [], issuer: model.pick(ISSUERS), stage: 'draft', ...fields };
  model.customers.push(customer);
  return customer;
}

function arrival(model) {
  const [id, domain] = [
    unused(
      IDS,
      present(model).map((one) => one.id),
    ),
    unused(
      DOMAINS,
      present(model).map((one) => one.domain),
    ),
  ].map(model.pick);
  return id && newCustomer(model, { id, domain });
}

/** A name is free once the IdP has sent the push in which its holder gives it up, even if that push was refused. */
function freeName(model, { people }) {
  const held = people.flatMap(({ name, deleted, pushes, formerNames }) => {
    if (pushes.length > 0) return [name, ...formerNames];
    return deleted ? [] : [name];
  });
  return model.pick(unused(NAMES, held));
}

function change(person, fields) {
  if (!person) return undefined;
  person.formerNames = person.pushes.length > 0 ? [...person.formerNames, person.name] : [person.name];
  Object.assign(person, fields);
  person.pushes.push(person.deleted ? 'DELETE' : resourceOf(person));
  return person.customer;
}

async function push(person) {
  const { scim } = person.customer;
  const resource = person.pushes.shift();
  const path = `Users/${person.scimId}`;
  if (resource === 'DELETE') return person.scimId && scim.remove(path);
  const reply = await (person.scimId ? scim.put(path, resource) : scim.post('Users', resource));
  person.scimId ??= reply.id;
  return reply;
}

export const sameCompany = (a, b) => a === b || (a.company !== undefined && a.company === b.company);

/** Removing by a stored customer's ID takes every IdP that they have had. Any other ID names only that connection. */
async function remove(model, customer) {
  const erase = model.pick([true, false]);
  const { configuration } = model.world;
  const whole = customer.id === customer.company?.id;
  if (customer.company && !whole) {
    await configuration.remove('connection', customer.id);
    return Object.assign(customer, { stage: 'gone' });
  }
  await configuration.removeCustomer(customer.id, { erase });
  for (const one of whole ? model.customers.filter((other) => sameCompany(other, customer)) : [customer])
    Object.assign(one, { stage: 'gone', erased: one.erased || erase });
  return customer;
}

/** Whether somebody else's records may still hold the person's address. */
const mayBeTaken = ({ customers }, { customer }) =>
  customer.hasTrespassed ||
  customers.some((other) => other !== customer && other.domain === customer.domain && !other.erased);

export const STEPS = {
  add: [
    3,
    async (model) => {
      const customer = arrival(model);
      if (!customer) return undefined;
      const { world } = model;
      const { id, key } = customer;
      const input = { id, name: key, clients: ['web'], profile: 'Portal User' };
      const { accountId, setupUrl } = await world.configuration.addCustomer(input, { baseUrl: world.baseUrl });
      const admin = await openLink(world, { connection: id, url: setupUrl });
      return Object.assign(customer, { accountId, admin, company: { id } });
    },
  ],
  addSecondIdp: [
    2,
    async (model) => {
      const first = model.pick(running(model).filter(({ company }) => company));
      const customer = first && arrival(model);
      if (!customer) return undefined;
      const { world } = model;
      const { company, accountId, key, accountOf = key } = first;
      const { setupUrl } = await world.configuration.addCustomerConnection(company.id, { id: customer.id }, world);
      const admin = await openLink(world, { connection: customer.id, url: setupUrl });
      return Object.assign(customer, { company, accountId, accountOf, admin });
    },
  ],
  suspend: [
    1,
    async (model) => {
      const customer = model.pick(running(model).filter(({ company }) => company));
      if (!customer) return undefined;
      const person = model.pick(staff(model).filter((one) => sameCompany(one.customer, customer)));
      await model.world.configuration.suspendCustomer(customer.company.id);
      customer.company.suspended = true;
      if (person) expect((await signIn(model.world, person)).session).toBeUndefined();
      return customer;
    },
  ],
  resume: [
    5,
    async (model) => {
      const customer = model.pick(present(model).filter(({ company }) => company?.suspended));
      if (!customer) return undefined;
      await model.world.configuration.resumeCustomer(customer.company.id);
      customer.company.suspended = false;
      return customer;
    },
  ],
  addByHand: [
    2,
    async (model) => {
      const customer = arrival(model);
      if (!customer) return undefined;
      const { id, key } = customer;
      customer.accountId = `account-${key}`;
      await model.world.seed({ Account: { Id: customer.accountId, Name: key, AccountNumber: key } });
      await model.world.configuration.put('connection', id, draft(key));
      return Object.assign(customer, { admin: await newLink(model, id) });
    },
  ],
  goLive: [
    8,
    async (model) => {
      const customer = model.pick(running(model).filter(({ stage }) => stage === 'draft'));
      if (!customer) return undefined;
      await customer.admin.prove(customer.domain);
      expect((await connect(model.world, customer)).text).toContain('The test passed');
      expect((await customer.admin.confirm()).status).toBe(303);
      return Object.assign(customer, { stage: 'live' });
    },
  ],
  giveToken: [
    8,
    async (model) => {
      const customer = model.pick(running(model).filter(({ scim }) => !scim));
      return customer && Object.assign(customer, { scim: await scimClient(model.world, customer.id) });
    },
  ],
  moveToAnotherIdp: [
    1,
    async (model) => {
      const customer = model.pick(live(model));
      if (!customer) return undefined;
      customer.issuer = model.pick(unused(ISSUERS, [customer.issuer]));
      customer.protocol = PROTOCOLS[model.pick(Object.keys(PROTOCOLS))];
      customer.admin = await newLink(model, customer.id, { existingUsers: 'keep' });
      await connect(model.world, customer);
      expect((await customer.admin.confirm()).status).toBe(303);
      return customer;
    },
  ],
  /** The new IdP knows people by numbers, which other customers' people have too. It sends no SCIM. */
  relinkByEmail: [
    1,
    async (model) => {
      const isSettled = ({ people, isNumbered }) =>
        !isNumbered && people.length > 0 && people.every(({ pushes }) => !pushes.length);
      const customer = model.pick(live(model).filter(isSettled));
      if (!customer) return undefined;
      const { world } = model;
      const signInAll = async () => {
        const subs = [];
        for (const person of customer.people.filter(({ active }) => active))
          subs.push((await signIn(world, person)).session?.claims.sub);
        return subs;
      };
      const before = await signInAll();
      Object.assign(customer, { issuer: model.pick(unused(ISSUERS, [customer.issuer])), isNumbered: true });
      await customer.protocol.install(world, customer, { relinkByEmailUntil: dayAfter(new Date(), 30) });
      world.forget();
      const numbers = customer.people.map((_, index) => String(index + 1));
      for (const person of customer.people)
        [person.number] = numbers.splice(Math.floor(model.random() * numbers.length), 1);
      expect(await signInAll()).toEqual(before);
      return customer;
    },
  ],
  /** The company keeps its connection, account and domain, but another IdP with other people takes over. */
  moveToAnotherScope: [
    0.6,
    async (model) => {
      const former = model.pick(live(model));
      if (!former) return undefined;
      const { id, domain, accountId, company } = former;
      former.stage = 'gone';
      const customer = newCustomer(model, {
        id,
        domain,
        accountId,
        company,
        stage: 'live',
        accountOf: former.accountOf ?? former.key,
      });
      await customer.protocol.install(model.world, customer, { identityScope: customer.key });
      return Object.assign(customer, { admin: await newLink(model, id) });
    },
  ],
  remove: [
    1.4,
    async (model) => {
      const customer = model.pick(present(model));
      return customer && remove(model, customer);
    },
  ],
  /** The whole removal happens after a login has read all that it needs, and before it commits. */
  removeDuringLogin: [
    0.8,
    async (model) => {
      const person = model.pick(
        staff(model).filter(({ active, customer }) => active && customer.id === customer.company?.id),
      );
      if (!person) return undefined;
      const spy = vi.spyOn(Table.prototype, 'write').mockImplementation(async function (writes) {
        spy.mockRestore();
        expect(ITEMS.login.has(writes[0].key)).toBe(true);
        await remove(model, person.customer);
        return this.write(writes);
      });
      const { session } = await signIn(model.world, person).finally(() => spy.mockRestore());
      expect(session).toBeUndefined();
      return person.customer;
    },
  ],

  hire: [
    8,
    (model) => {
      const customer = model.pick(live(model));
      const name = customer && freeName(model, customer);
      if (!name) return undefined;
      const { people } = customer;
      // Entra ID's externalId is a nickname, so a newcomer under another name can have a leaver's.
      const leavers = people.filter((one) => one.deleted && one.pushes.length === 0 && !one.everNamed.includes(name));
      const reusable = leavers.filter(
        (one) => people.findLast(({ externalId }) => externalId === one.externalId) === one,
      );
      const isNamesake = (id) => people.some((one) => one.externalId === id && one.everNamed.includes(name));
      const externalId =
        model.pick(reusable.map((one) => one.externalId).filter((id) => !isNamesake(id))) ?? `e${people.length}`;
      const person = {
        key: `${customer.key}P${people.length}`,
        customer,
        name,
        externalId,
        pushes: [],
        everNamed: [name],
        sessions: [],
      };
      people.push(person);
      return change(person, { active: true });
    },
  ],
  rename: [
    4,
    (model) => {
      const person = model.pick(staff(model));
      const name = person && freeName(model, person.customer);
      // Whoever has both a deleted person's externalId and their name is taken for that person, so no IdP may do that.
      const isNamesake = (one) =>
        one !== person && one.externalId === person.externalId && one.everNamed.includes(name);
      if (!name || person.customer.people.some(isNamesake)) return undefined;
      return change(person, { name, everNamed: [...person.everNamed, name] });
    },
  ],
  deactivate: [3, (model) => change(model.pick(staff(model).filter(({ active }) => active)), { active: false })],
  reactivate: [2, (model) => change(model.pick(staff(model).filter(({ active }) => !active)), { active: true })],
  delete: [3, (model) => change(model.pick(staff(model)), { active: false, deleted: true })],

  push: [
    24,
    async (model) => {
      const waiting = live(model).flatMap(({ scim, people, isNumbered }) =>
        scim && !isNumbered ? people.filter(({ pushes }) => pushes.length) : [],
      );
      const person = model.pick(waiting);
      if (!person) return undefined;
      const reply = await push(person);
      if (reply) model.note(reply.http);
      if (reply?.id) model.identify(reply.id, person);
      if (reply && !mayBeTaken(model, person)) expect(reply.http, reply.detail).toBeLessThan(300);
      return person.customer;
    },
  ],
  signIn: [
    20,
    async (model) => {
      const person = model.pick(staff(model).filter(({ active }) => active));
      if (!person) return undefined;
      const { customer } = person;
      const { reply, session } = await signIn(model.world, person);
      if (person.pushes.length === 0 && !mayBeTaken(model, person))
        expect(session, reply.headers.location).toBeTruthy();
      if (!session) return customer;
      model.identify(session.claims.sub, person);
      expect([session.claims.account_id, session.claims.customer]).toEqual([customer.accountId, customer.company?.id]);
      person.sessions.push(session);
      return customer;
    },
  ],
  trespass: [
    6,
    async (model) => {
      const customer = model.pick(running(model));
      const victims = model.customers.filter((other) => !sameCompany(other, customer)).flatMap(({ people }) => people);
      const userOf = ({ key }) => [...model.records.values()].find((one) => one.Username && one.LastName === key);
      const victim = model.pick(victims.filter(userOf));
      if (!customer || !victim) return undefined;
      // In their own domain, a trespasser may make a person of their own under the victim's address.
      customer.hasTrespassed ||= victim.customer.domain === customer.domain;
      const way = model.pick(Object.keys(TRESPASSES));
      model.note(way);
      model.shownTo(customer, await TRESPASSES[way](model.world, customer, victim, userOf(victim)));
      return customer;
    },
  ],
};
