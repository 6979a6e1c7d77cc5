import { expect, it } from 'vitest';
import * as z from 'zod';
import { apiOf } from '../../support/customers.ts';
import { newWorld, ORG, person } from '../../support/index.ts';
import { CUSTOMER, scimClient, scimUser } from '../../support/scim.ts';
import { APP, newSession } from '../../support/sessions.ts';

/** Closes every object that names its properties, so that an answer cannot pass with one that the document omits. */
function strictly(document, schema) {
  const text = JSON.stringify({ ...schema, $defs: document.components.schemas });
  return z.fromJSONSchema(
    JSON.parse(text.replaceAll('#/components/schemas/', '#/$defs/'), (name, value) =>
      value?.type === 'object' && value.properties && name !== 'properties'
        ? { ...value, additionalProperties: false }
        : value,
    ),
  );
}

it('real answers fit the OpenAPI document, and it names every property that they have', async () => {
  const world = await newWorld({
    clients: [APP],
    connections: [{ id: 'north', ...CUSTOMER }],
  });
  const api = await apiOf(world);
  const document = (await api('GET', '/openapi.json')).json;
  const typed = {
    'Account.AnnualRevenue': '1.50',
    'Account.NumberOfEmployees': '3',
    'Contact.Birthdate': '1990-04-23',
  };
  const { loginId } = await world.signIn(person('ada', { ...typed, 'Contact.DoNotCall': 'true' }));
  await Promise.all([
    newSession(world, { connection: 'idp' }),
    world.post('junk'),
    world.signIn(person('bob', { 'User.Shoe': '1' })),
  ]);
  await world.signIn(person('gone'));
  await world.directory.erase('gone@example.com');
  expect((await (await scimClient(world, 'north')).post('Users', scimUser('nia'))).id).toBeDefined();

  const ids = { orgs: 'acme', connections: 'idp', clients: 'web', customers: 'new', logins: loginId };
  const pathOf = (template) =>
    template
      .replace(/^\/(\w+)\/\{id\}/, (_, kind) => `/${kind}/${ids[kind]}`)
      .replace('accounts/{reference}', 'accounts/42')
      .replace('{reference}', 'ada@example.com');
  const user = '/orgs/{id}/users/{reference}';
  const writes = [
    ['post', '/customers', { id: 'new', name: 'New', clients: ['web'], profile: 'Portal User' }],
    ['put', '/customers/{id}', { externalId: 'tenant_42' }],
    ['post', '/connections/{id}/scim-tokens', { name: 'Okta', days: 1 }],
    ['post', '/clients/{id}/secret'],
    ['patch', '/connections/{id}', { sessionHours: 2 }],
    ['put', '/orgs/{id}', ORG],
    ['patch', user, { Title: 'Countess' }],
  ];
  const reads = Object.entries(document.paths).flatMap(([path, { get }]) => (get ? [['get', path]] : []));
  const endings = ['sign-out', 'freeze'].map((verb) => ['post', `${user}/${verb}`]);
  for (const [method, template, body] of [...writes, ...reads, ...endings]) {
    const { status, json } = await api(method.toUpperCase(), pathOf(template), body);
    const schema = document.paths[template][method].responses[status]?.content['application/json'].schema;
    const problems = schema ? strictly(document, schema).safeParse(json).error?.issues : json;
    expect([method, template, problems]).toEqual([method, template, undefined]);
  }
  const userSchema = strictly(document, { $ref: '#/components/schemas/User' });
  const { json } = await api('GET', pathOf(user));
  expect(
    [json, { ...json, IsActive: 'yes' }, { ...json, Shoe: 1 }].map((one) => userSchema.safeParse(one).success),
  ).toEqual([true, false, false]);
});
