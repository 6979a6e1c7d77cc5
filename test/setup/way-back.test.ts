import { beforeAll, expect, it } from 'vitest';
import { apiOf } from '../support/customers.ts';
import { newWorld } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { draft, employee, newAdmin, openLink } from '../support/setup.ts';

const branding = { name: 'Summit', supportUrl: 'https://summit.example/help' };

let [world, api] = [];
beforeAll(async () => {
  const other = { id: 'other', redirectUris: ['https://other.example/callback'] };
  world = await newWorld({ clients: [{ ...WEB, branding }, other] });
  api = await apiOf(world);
});

it('the status says what the admin has to do next', async () => {
  const admin = await newAdmin(world, 'steps');
  const seen = [];
  for (const step of [
    () => {},
    () => admin.post('provider', 'choose', { provider: 'okta' }),
    () => admin.giveIdp(),
    () => admin.prove(),
    () => admin.test(),
    () => api('POST', '/connections/steps/setup-links'),
    () => admin.confirm(),
  ]) {
    await step();
    seen.push((await api('GET', '/connections/steps/status')).json.setup.step);
  }
  expect(seen).toEqual(['not_started', 'details', 'domain', 'test', 'ready', 'ready', 'live']);
});

it("a link leads back to its return URL, which must be one of the connection's applications", async () => {
  await world.configuration.put('connection', 'back', draft('back'));
  const create = (returnUrl) => api('POST', '/connections/back/setup-links', { returnUrl });
  for (const url of [
    'https://other.example/',
    'https://app.example.evil.example/',
    'https://x@app.example/',
    'javascript:1',
    '/',
  ])
    expect(await create(url)).toMatchObject({ status: 422, json: { errors: [{ field: 'returnUrl' }] } });
  const admin = await openLink(world, (await create('https://app.example/settings?tab=sso&a="b"')).json);
  expect((await admin.get('provider')).body).toContain(
    'href="https://app.example/settings?tab=sso&amp;a=%22b%22">Return to Summit',
  );
});

it('a page that stops the admin has the branding, a way on and the support link', async () => {
  const admin = await newAdmin(world, 'stopped');
  const pages = [await admin.post('provider', 'choose', { csrf: 'old' }), await admin.post('provider', 'nothing')];
  await world.configuration.disable('stopped');
  pages.push(await admin.get('provider'));
  await world.configuration.revokeSetupLink(admin.link.id);
  pages.push(await admin.get('provider'));
  expect(pages.map(({ status }) => status)).toEqual([403, 404, 403, 403]);
  for (const { text } of pages) expect(text).toMatch(/Summit .*Return to Summit Contact Summit support/);
});

it('discarding also drops the choice of another provider, and domains that wait', async () => {
  const admin = await newAdmin(world, 'undo', 'ready');
  await admin.post('provider', 'choose', { provider: 'okta' });
  await admin.test();
  await admin.confirm();
  await admin.post('provider', 'choose', { provider: 'entra-oidc' });
  await admin.addDomain('waiting.example');
  expect((await admin.get('live')).text).toContain('Discard the changes');
  await admin.post('live', 'discard');
  expect((await admin.get('application')).text).toContain('Create the app in Okta');
  expect((await admin.get('domains')).text).not.toContain('waiting.example');
});

it('tokens that are asked for at once do not pass the limit, and a repeated form changes nothing', async () => {
  const admin = await newAdmin(world, 'nine', 'live');
  await Promise.all([...'123456789'].map((formId) => admin.post('scim', 'create', { formId })));
  const tokens = await world.configuration.scimTokens('nine');
  expect(tokens).toHaveLength(5);
  const revoke = () => admin.post('scim', 'revoke', { id: tokens[0].id, formId: 'once' });
  expect([...(await Promise.all([revoke(), revoke()])), await revoke()].map(({ status }) => status)).toEqual([
    303, 303, 303,
  ]);
});

it("the test speaks the admin's language, and says when no last name came", async () => {
  const admin = await newAdmin(world, 'words', 'ready');
  const pages = [];
  for (const more of [{}, { sn: [] }, { mail: [] }, { sn: [], givenName: [] }, { 'Contact.Birthdate': 'soon' }])
    pages.push((await admin.test(employee('words', 'ada', more))).text);
  expect(pages.map((text) => text.includes('The first name stands in'))).toEqual([false, true, false, false, false]);
  for (const text of pages)
    expect(text.replace(/What your provider sent.*/, '')).not.toMatch(/contact|portal role|User\.|commonClaims/i);
});

it('what was entered by hand is there when the form is opened again', async () => {
  const admin = await newAdmin(world, 'again', 'ready');
  const { body } = await admin.get('metadata');
  expect(body).toMatch(/name="ssoUrl" value="https:\/\/idp.example\/sso".*BEGIN CERTIFICATE/s);
});
