import { decodeJwt } from 'jose';
import { afterAll, expect } from 'vitest';
import { consoleBrowser } from '../../support/console.ts';
import { authnRequestIn, authorize, redeem } from '../../support/oidc.ts';
import { comeBack, cookieOf, oidcAdmin, publishKey, startProvider, storeSecret } from '../../support/oidc-idp.ts';
import { replace } from '../../support/scim.ts';
import { openLink } from '../../support/setup.ts';
import { IDP } from '../../support/world.ts';

/**
 * The ways into the broker that a customer holds. To add one, give it a row in the list that fits:
 *
 *   PROTOCOLS    how an admin connects an IdP, and how a person signs in through it
 *   TRESPASSES   what a customer can try against another's person. It gives every reply that it saw.
 *   CREDENTIALS  whether each thing that a customer was given still works
 */

export const emailOf = ({ name, customer }) => `${name}@${customer.domain}`;

const assertionOf = (person, more) => ({
  nameId: person.number ?? emailOf(person),
  attributes: { mail: emailOf(person), givenName: 'A', sn: person.key, ...more },
});

export const resourceOf = (person) => ({
  userName: emailOf(person),
  externalId: person.externalId,
  name: { givenName: 'A', familyName: person.key },
  emails: [{ value: emailOf(person), type: 'work', primary: true }],
  active: person.active,
});

async function samlLogin(world, { id, issuer }, assertion) {
  const started = await authorize(world, { connection: id });
  if (!started.location?.searchParams.has('SAMLRequest')) return { reply: started };
  const reply = await world.signIn(assertion, { connection: id, issuer, inResponseTo: authnRequestIn(started).id });
  return withSession(world, reply);
}

/** One OpenID provider for each of the model's issuers. */
const providers = new Map();
afterAll(async () => {
  for (const provider of providers.values()) provider.stop();
});

async function providerOf({ issuer }) {
  if (!providers.has(issuer)) providers.set(issuer, await startProvider());
  return providers.get(issuer);
}

/** These providers use the email as `sub`, so SCIM's userName links a person as it does with SAML. */
const BY_USER_NAME = { scim: { federationId: 'userName' } };
const claimsIn = ({ nameId, attributes }) => ({ sub: nameId, ...attributes });

async function oidcLogin(world, customer, assertion) {
  const started = await authorize(world, { connection: customer.id });
  if (!started.location?.searchParams.has('nonce')) return { reply: started };
  const back = (await providerOf(customer)).answer(started.location, claimsIn(assertion));
  return withSession(world, await comeBack(world, back, cookieOf(started)));
}

async function withSession(world, reply) {
  const code = reply.location?.searchParams.get('code');
  const tokens = code && (await redeem(world, code));
  return { reply, session: tokens?.id_token && { ...tokens, claims: decodeJwt(tokens.id_token) } };
}

/**
 * `give` enters the customer's IdP through their link, and `test` gives the page with a test sign-in's result.
 * `install` is the operator's way to set it. `logIn` gives `{ reply, session }`, with no session if the login is
 * refused.
 */
export const PROTOCOLS = {
  saml: {
    give: (_, { admin, issuer }) => admin.giveIdp({ ...IDP, entityId: issuer }),
    test: (_, { admin, issuer }, assertion) => admin.test(assertion, { issuer }),
    install: (world, { id, issuer }, more) =>
      world.configuration.patch('connection', id, { idp: { ...IDP, entityId: issuer }, ...more }),
    logIn: samlLogin,
  },
  oidc: {
    async give(world, customer) {
      await publishKey(world);
      await world.configuration.patch('connection', customer.id, BY_USER_NAME);
      await oidcAdmin(world, customer.admin, await providerOf(customer)).give();
    },
    test: async (world, customer, assertion) =>
      oidcAdmin(world, customer.admin, await providerOf(customer)).test(claimsIn(assertion)),
    async install(world, customer, more) {
      const idp = { issuer: (await providerOf(customer)).issuer, clientId: 'broker' };
      await world.configuration.patch('connection', customer.id, { idp, ...BY_USER_NAME, ...more });
      await storeSecret(world, {}, customer.id);
    },
    logIn: oidcLogin,
  },
};

/** Enters the customer's IdP through their link, and tests it. */
export async function connect(world, customer) {
  const { protocol, key } = customer;
  await protocol.give(world, customer);
  return protocol.test(world, customer, assertionOf({ name: `admin-${key}`, key, customer }));
}

export const signIn = (world, person) => person.customer.protocol.logIn(world, person.customer, assertionOf(person));

/** What an IdP might send to pass as the victim, or to join their records. */
const claimsOn = (customer, victim, user) => [
  { nameId: emailOf(victim), attributes: { mail: emailOf(victim), sn: customer.key } },
  assertionOf({ name: `guest-${customer.key}`, key: customer.key, customer }, { 'User.Contact': user.ContactId }),
  assertionOf(
    { name: `guest-${customer.key}`, key: customer.key, customer },
    { 'Contact.Account': victim.customer.accountId },
  ),
];

export const TRESPASSES = {
  async login(world, customer, victim, user) {
    const results = [];
    for (const assertion of claimsOn(customer, victim, user))
      results.push(await customer.protocol.logIn(world, customer, assertion));
    return results.map(({ reply, session }) => session?.claims ?? reply.body);
  },
  async scim(_, { scim, key }, victim, user) {
    if (!scim) return [];
    return [
      await scim.get('Users'),
      await scim.get('Groups'),
      await scim.find('Users', `externalId eq "${victim.externalId}"`),
      (await scim.get(`Users/${user.Id}`)).name,
      (await scim.patch(`Users/${user.Id}`, replace('active', false))).name,
      (await scim.remove(`Users/${user.Id}`)).name,
      await scim.post('Users', { ...resourceOf(victim), name: { familyName: key }, active: true }),
    ];
  },
  async console(world, customer) {
    const { id: connection, issuer, key, admin, scim } = customer;
    const who = assertionOf({ name: `admin-${key}`, key, customer }, { groups: ['Platform'] });
    const browser = consoleBrowser(world);
    const pages = [await browser.signIn(who, { connection })];
    const inResponseTo = authnRequestIn(await browser.get('/start')).id;
    pages.push(await browser.answer(who, { connection: 'staff', issuer, inResponseTo }));
    for (const secret of [new URL(admin.link.url).searchParams.get('link'), scim?.token]) {
      pages.push(await browser.get(`/enter?link=${secret}`));
      expect(await browser.role()).toBeUndefined();
      browser.jar.set('__Host-jit-console', secret);
      pages.push(await browser.get());
    }
    return pages.map(({ text }) => text);
  },
  async setupLink(world, customer, victim) {
    const { admin, protocol, key } = customer;
    const pages = [await admin.get('overview'), await admin.get('scim')];
    await protocol.give(world, customer);
    await admin.post('domains', 'add', { domain: victim.customer.domain });
    if ((await admin.get('test')).body.includes('value="start"'))
      pages.push(
        await protocol.test(world, customer, {
          nameId: emailOf(victim),
          attributes: { mail: emailOf(victim), sn: key },
        }),
      );
    await admin.post('domains', 'remove', { name: victim.customer.domain });
    return pages.map(({ text }) => text);
  },
};

export const CREDENTIALS = {
  scimToken: async (_, { scim }) => scim !== undefined && (await scim.get('Users')).http !== 401,
  setupLink: async (world, { admin }) => (await openLink(world, admin.link)).entered.status !== 403,
};
