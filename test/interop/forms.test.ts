import { expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { sampleAppRoutes } from '../../lib/local/playground/app.ts';
import { openConsoleRoute } from '../../lib/local/playground/console.ts';
import { newCustomerRoutes } from '../../lib/local/playground/customer.ts';
import { SAMPLE } from '../../lib/local/sample.ts';
import { CONSOLE_PAGES } from '../../lib/routes/console/routes.ts';
import { stepsOf } from '../../lib/routes/setup/layout.ts';
import { cli, scratchFolder, startDev } from '../support/cli.ts';
import { toPem } from '../support/saml.ts';
import { DESKTOP, inspector, openPage } from './support.ts';

/** Every form there is. One that is added fails this test until the journey below sends it. */
const FORMS = [
  ...CONSOLE_PAGES.flatMap(({ actions = [] }) => actions.map(({ name }) => `console ${name}`)),
  ...stepsOf({ live: {}, candidate: { idp: {} }, permissionSets: ['any'] }).flatMap(({ path, actions = {} }) =>
    Object.keys(actions).map((name) => `${path} ${name}`),
  ),
  ...[...sampleAppRoutes, ...newCustomerRoutes, openConsoleRoute()]
    .filter(({ method, path }) => method === 'POST' && !path.includes('backchannel'))
    .map(({ path }) => path),
  '/console/enter',
  '/console/sign-out',
  '/test-dns',
];

it('every form survives a double click, a reload, Back, and being sent again', { timeout: 900_000 }, async () => {
  const cwd = scratchFolder();
  const [{ baseUrl }, { page, problems }] = await Promise.all([startDev([], { cwd }), openPage({ viewport: DESKTOP })]);
  const see = inspector(page);
  const { key } = (await cli(['api-key', 'create', 'backend', '--json'], { cwd })).json();
  const send = async (method, url, token, body) => {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    return (await fetch(url, { method, headers, body: JSON.stringify(body) })).json();
  };
  const api = (method, path, body) => send(method, `${baseUrl}/api/v1${path}`, key, body);
  const latestChange = async () => (await api('GET', '/audit?limit=1')).items[0]?.id;
  const posts = [];
  page.on('request', (request) => request.method() === 'POST' && posts.push(request));
  const button = (name) => page.getByRole('button', { name, exact: typeof name === 'string' }).first();
  const fill = (label, text) => page.getByLabel(label, { exact: true }).fill(text);
  const sent = new Set();

  /** Double-clicks a button, waits for `text`, and then does all else that repeats a form. `read` sees the first answer. */
  async function abuse(label, text, read) {
    const { action, fields } = await button(label).evaluate((one) => ({
      action: new URL(
        one.hasAttribute('formaction') ? one.formAction : (one.form.getAttribute('action') ?? ''),
        location.href,
      ).pathname,
      fields: [...new FormData(one.form, one)].filter(([, value]) => typeof value === 'string'),
    }));
    const { action: name, formId } = Object.fromEntries(fields);
    const form = name ? `${action.startsWith('/console') ? 'console' : action.split('/').at(-1)} ${name}` : action;
    sent.add(form);
    posts.length = 0;
    await Promise.all([page.waitForEvent('load'), button(label).dblclick()]);
    await page.getByText(text).first().waitFor();
    const result = await read?.();
    const change = await latestChange();
    await page.reload();
    await page.goBack();
    expect([form, await page.locator('main').count()]).toEqual([form, 1]);
    await page.goForward();
    expect([form, posts.length, await page.getByRole('status').count()]).toEqual([form, 1, 0]);
    if (name) expect([form, formId]).toEqual([form, expect.any(String)]);
    // A browser without the script sends the form again.
    if (formId && !posts[0].headers()['content-type'].includes('multipart')) {
      const headers = { 'content-type': 'application/x-www-form-urlencoded' };
      const again = await page.request.post(posts[0].url(), { headers, data: posts[0].postData() });
      expect([form, [200, 422].includes(again.status())]).toEqual([form, true]);
    }
    expect([form, await latestChange()]).toEqual([form, change]);
    return result;
  }
  const confirm = async (first, second, text) => {
    await button(first).click();
    await abuse(second, text);
  };
  const shownValue = () => page.locator('dd code').last().innerText();

  // The playground.
  const permissionSets = ['Editor', 'Billing'].map((name, index) => ({ id: `0PS00000000000${index}`, name }));
  await api('PATCH', `/orgs/${SAMPLE.org}`, { permissionSets });
  const signIn = async (path) => {
    await page.goto(baseUrl + path);
    await button('Sign in').click();
    await page.getByRole('heading', { name: 'Signed in as' }).waitFor();
    await page.reload();
    await page.getByRole('heading', { name: 'Signed in as' }).waitFor();
  };
  await signIn('/app/login');
  await abuse('Refresh', 'replaced 1 time');
  await abuse('Freeze this user', 'Your session was ended');
  await abuse('Unfreeze this user', 'Your session was ended');
  await signIn('/test-idp?tile=yes');
  await abuse('Sign out', 'You are signed out');
  await page.goto(baseUrl);
  await abuse('Connect a new customer', 'What to enter');
  await page.goto(baseUrl);
  await abuse('Open the console', 'Sign in as Playground');
  await abuse('Open the console', 'Need attention');

  // Adding a customer, and their set-up link.
  await page.goto(`${baseUrl}/console/add-customer`);
  for (const [label, text] of Object.entries({ Name: 'Vandelay', ID: 'van', 'Profile of their people': 'Portal User' }))
    await fill(label, text);
  await page.getByLabel('Editor').check();
  await page.goto(await abuse('Add the customer', 'Send this link', shownValue));
  const step = (path) => page.goto(`${baseUrl}/setup/van/${path}`);
  await abuse(/Any that speaks SAML/, 'Create the app at your provider');
  await step('provider');
  await page.getByText('Use OpenID Connect').click();
  await button(/Any that speaks OpenID Connect/).click();
  await page.getByRole('link', { name: 'Continue' }).click();
  const client = {
    Issuer: `${baseUrl}/test-oidc/van`,
    'Client ID': 'playground',
    'Client secret': 'playground-secret',
  };
  for (const [label, text] of Object.entries(client)) await fill(label, text);
  await abuse('Save', 'which is not live yet');
  await step('provider');
  await button(/Any that speaks SAML/).click();
  await page.getByRole('link', { name: 'Continue' }).click();
  const metadataUrl = `${baseUrl}/test-idp/van/metadata`;
  const xml = await (await fetch(metadataUrl)).text();
  const upload = (buffer) =>
    page.getByLabel('Metadata file').setInputFiles({ name: 'idp.xml', mimeType: 'text/xml', buffer });
  await page.getByText('Upload a file').click();
  await upload(Buffer.alloc(9_000_000));
  posts.length = 0;
  await button('Save').click();
  expect([posts, await page.getByLabel('Metadata file').evaluate((one) => one.validationMessage)]).toEqual([
    [],
    expect.stringContaining('too large'),
  ]);
  await upload(Buffer.from(xml));
  await abuse('Save', 'This is what we read');
  await page.getByText('Enter it by hand').click();
  await abuse('Save', 'This is what we read');
  const paste = async () => {
    await page.getByText('Paste the XML').click();
    await fill('Metadata XML', xml);
    await abuse('Save', 'This is what we read');
  };
  await paste();
  await page.getByText('Give its URL').click();
  await fill('Metadata URL', metadataUrl);
  await abuse('Save', 'This is what we read');

  await step('domains');
  await fill('Email domain', 'not a domain');
  await abuse('Add domain', 'Enter what follows the @');
  await fill('Email domain', 'wrong.example');
  await abuse('Add domain', 'Waiting for DNS');
  await abuse('Remove wrong.example', 'A subdomain counts');
  await fill('Email domain', 'van.example');
  await abuse('Add domain', 'Waiting for DNS');
  const [name, value] = await page.locator('dd code').allInnerTexts();
  await page.goto(`${baseUrl}/test-dns`);
  await fill('Name', name);
  await fill('Value', value);
  await abuse('Publish', 'Published');
  await step('domains');
  await abuse('Verify van.example', 'Verified');

  const test = async (text) => {
    await step('test');
    await abuse(/Start the test|Test again/, 'Sign in at Vandelay');
    await fill('Groups, with commas between', 'Writers, Everyone');
    await button('Sign in').click();
    await page.getByText(text).first().waitFor();
  };
  await test('The test passed');
  await page.getByText('Map attributes').click();
  await abuse('Save mapping', 'The test passed');
  await page.getByText('Choose what identifies').click();
  await abuse('Save the identifier', 'The test passed');
  await page.getByRole('link', { name: 'Continue' }).click();
  await page.getByRole('group', { name: 'Writers' }).getByLabel('Editor').check();
  await fill('Find a group, or type its name', 'Interns');
  await abuse('Find', 'As you typed it', async () => {
    expect(await page.getByRole('group', { name: 'Writers' }).getByLabel('Editor').isChecked()).toBe(true);
  });
  await page.getByRole('group', { name: 'Writers' }).getByLabel('Editor').check();
  await abuse('Save the roles', 'would get: Editor');
  await see('would get: Editor', 'forms-roles');
  await button('Save and continue').click();
  await abuse('Go live', 'Single sign-on is live');

  await step('certificates');
  await abuse('Fetch them now', 'We have fetched your metadata');
  await step('metadata');
  await paste();
  await step('certificates');
  await fill('Or paste the certificate', toPem((await generateSigningKey('next')).certificate));
  await abuse('Add certificate', 'Not live yet');
  await abuse(/^Remove/, 'Signing certificates');
  await step('live');
  await abuse('Discard the changes', 'The changes are discarded');
  await step('scim');
  const token = await abuse('Create a token', 'Copy the token now', shownValue);
  const push = (method, path, body) => send(method, `${baseUrl}/scim/v2/van/Users${path}`, token, body);
  const peter = { userName: 'pgibbons', externalId: 'peter@van.example', name: { familyName: 'Gibbons' } };
  const emails = [{ value: 'peter@van.example' }];
  const { id } = await push('POST', '', { ...peter, emails });
  await test('are not recognised');
  await abuse('Match people by externalId', 'The settings have changed');
  await push('PUT', `/${id}`, { ...peter, emails, active: false });
  await push('PUT', `/${id}`, {
    ...peter,
    emails,
    externalId: 'another',
    name: { givenName: 'New', familyName: 'Comer' },
  });
  await step('scim');
  await abuse(/^Revoke/, 'Keep it');
  await confirm(/^Revoke/, /^Yes, revoke/, 'The token is revoked');

  // The console's pages about a person.
  await page.goto(`${baseUrl}/console/person?org=${SAMPLE.org}&id=${id}`);
  await confirm('Same person', 'It is the same person', 'That is answered');
  await page.goto(`${baseUrl}/app/login?connection=northwind`);
  await button('Sign in').click();
  await page.getByText('The login was refused').waitFor();
  const jane = async () => {
    await page.goto(`${baseUrl}/console/search?q=jane@northwind.example`);
    await page.getByRole('link', { name: 'Jane Doe' }).click();
  };
  await jane();
  await page.getByRole('link', { name: 'UTC' }).first().click();
  await confirm('Relink Jane Doe', 'Relink them', 'They are relinked');
  await signIn('/app/login?connection=northwind');
  await jane();
  await confirm('End this session', 'End the session', 'The session has ended');
  await confirm('Sign out everywhere', 'Sign them out', 'All of their sessions have ended');
  await confirm('Freeze', 'Freeze them', 'They are frozen');
  await abuse('Unfreeze', 'no longer frozen');
  await page.getByLabel('Billing').check();
  await abuse('Save', 'permission sets are saved');
  await confirm('Erase', 'Erase them', 'The person is erased');

  // And about a customer.
  await page.goto(`${baseUrl}/console/customers/van`);
  await page.getByRole('link', { name: 'Edit' }).click();
  await fill('External ID', 'tenant_42');
  await see('Edit the customer', 'forms-edit');
  await abuse('Save', 'The customer is saved');
  await abuse('Make a set-up link', 'Send this link');
  await abuse('Make a SCIM token', 'It is shown only now');
  await page.getByText('Add another identity provider').click();
  await fill('ID of its connection', 'van-eu');
  await abuse('Add the identity provider', 'Send this link');
  await see('van-eu', 'forms-customer');
  await confirm(/^Revoke Set-up link/, 'Revoke the link', 'The link is revoked');
  await confirm(/^Revoke SCIM token/, 'Revoke the token', 'The token is revoked');
  await confirm('Put on hold', 'Put on hold', 'The connection is on hold');
  await abuse('Lift the hold', 'The hold is lifted');
  await confirm('Suspend', 'Suspend them', 'The customer is suspended');
  await abuse('Resume', 'The customer is resumed');
  await confirm('Remove this identity provider', 'Remove the identity provider', 'The identity provider is removed');
  await confirm('Remove', 'Remove the customer', 'The customer is removed');
  await page.goto(`${baseUrl}/console/customers/globex`);
  for (const label of ['Remove', 'Remove the customer']) await button(label).click();
  await page.getByText('The customer is removed').waitFor();
  expect((await fetch(`${baseUrl}/open-console`, { method: 'POST' })).status).toBe(200);
  await abuse('Leave the console', 'No identity provider is set up');

  expect([[...sent].sort(), problems]).toEqual([FORMS.toSorted(), []]);
});
