import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { inParallel } from '../lib/base/parallel.ts';
import { createProgram } from '../lib/cli/program.ts';
import { CONSOLE_PAGES } from '../lib/routes/console/routes.ts';
import { scratchFolder } from './support/cli.ts';
import { operatorOf } from './support/console.ts';
import { addLive, ORG_WITH_SETS, pushed, SETTINGS } from './support/customer-records.ts';
import { apiOf } from './support/customers.ts';
import { IDP, newFaultyWorld } from './support/index.ts';
import { authnRequestIn, authorize, parametersOf, redeem, userinfo } from './support/oidc.ts';
import { members, replace, scimClient } from './support/scim.ts';
import { APP, refresh, revoke } from './support/sessions.ts';
import { employee, openLink } from './support/setup.ts';

/**
 * Counts the items that each route, page and command reads, at one size and at ten times that. There are as many
 * customers as one of them has people and groups, and as one of those people has logins and sessions. Orgs, clients and
 * API keys stay few.
 *
 * The test fails if an API operation, a console page or a command is missing from `measure`. Nothing reminds you to add
 * a new SCIM, OAuth or SAML route there, or a new kind of thing to `growTo`.
 */

const [SMALL, LARGE] = [6, 60];
/** Whatever reads all of something grows by at least this. */
const ADDED = LARGE - SMALL;

/** These read all of something, each for its reason. */
const MEANT_TO_GROW = {
  '/oauth/logout': "It looks for the browser's sessions among the person's.",
  'SCIM Users?count=5': 'SCIM answers with the total.',
  'SCIM Groups?count=5&excludedAttributes=members': 'SCIM answers with the total.',
  'API removeConnection': "For a connection without users, it looks through a limited number of the org's keys.",
  'set-up roles': "It offers each of the customer's groups.",
  'command logins --user nobody': 'A federation ID may be that of any connection.',
  'command customer list': 'It lists them all.',
  'command connection list': 'It lists them all.',
  'command config show': 'It lists them all.',
  'command refresh': 'It reports on every connection.',
  'command user sessions': 'It lists them all.',
  'command export users': 'It writes them all.',
  'command check': 'It checks every record.',
};

/** These pages show up to 50 rows, and are not full at the smaller size. The API's lists, which they share, are counted. */
const FILL_A_PAGE = /^console (|\/audit|\/person\/logins|\/customers\/big(\/(logins|people|scim))?)$|^set-up scim$/;

/** `reindex` scans the table, and the others work on this machine or on files. */
const NOT_RUN = /^(reindex|demo|dev|event|invoke|validate|metadata|from-salesforce|smoke|keys .*)$/;

function itemsReadBy({ operation, input, reply }) {
  if (operation === 'BatchGetItem') return Object.values(input.RequestItems)[0].Keys.length;
  if (operation === 'TransactGetItems') return input.TransactItems.length;
  return operation === 'GetItem' ? 1 : (reply?.body.ScannedCount ?? 0);
}

const leavesOf = (command) =>
  command.commands.flatMap((child) =>
    child.commands.length > 0 ? leavesOf(child).map((name) => `${child.name()} ${name}`) : child.name(),
  );

it('nothing reads more as there are more customers, people, logins, sessions and groups', {
  timeout: 400_000,
}, async () => {
  const { world, proxy } = await newFaultyWorld({ org: ORG_WITH_SETS, clients: [APP] });
  const folder = scratchFolder({
    'one.csv': 'Username,Email,LastName,ProfileId\nrow@big.example,row@big.example,Row,Administrator\n',
    'one.json': JSON.stringify({ clients: [{ id: 'applied', redirectUris: APP.redirectUris }] }),
  });
  await addLive(world, 'big', { permissionSets: ['Editor'] });
  const granting = { groups: { attribute: 'groups' }, permissionSetsByGroup: { editors: ['Editor'] } };
  await world.configuration.patch('connection', 'big', granting);
  const [api, scim, operator] = await Promise.all([apiOf(world), scimClient(world, 'big'), operatorOf(world)]);
  const admin = await openLink(world, await world.configuration.createSetupLink('big', { baseUrl: world.baseUrl }));
  const operations = Object.entries((await api('GET', '/openapi.json')).json.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { operationId }]) => (operationId ? { operationId, method, path } : [])),
  );
  const [busy, everyone] = [employee('big', 'busy'), await scim.post('Groups', { displayName: 'Everyone' })];
  const start = async () => authnRequestIn(await authorize(world, { login_hint: 'busy@big.example' })).id;
  const signIn = (who, inResponseTo) => world.signIn(who, { connection: 'big', inResponseTo });
  await signIn(employee('other', 'stranger'));
  await signIn(busy);
  // The first listing also builds the org's SCIM user lists, which happens only once.
  await scim.get('Users');

  async function growTo(from, size) {
    const numbers = Array.from({ length: size - from }, (_, index) => from + index);
    const ids = await inParallel(numbers, 4, async (number) => {
      await addLive(world, `c${number}`);
      await world.configuration.put('connection', `by-hand${number}`, {
        org: 'acme',
        usedBy: ['web'],
        idp: IDP,
        allow: { emailDomains: [`by-hand${number}.example`] },
      });
      await signIn(busy, await start());
      await scim.post('Groups', { displayName: `Group ${number}` });
      return (await scim.post('Users', pushed('big', `p${number}`))).id;
    });
    await scim.patch(`Groups/${everyone.id}`, { op: 'add', path: 'members', value: members(...ids) });
  }

  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  vi.spyOn(console, 'error').mockImplementation(() => {});
  vi.spyOn(process.stdout, 'write').mockImplementation(() => true);
  onTestFinished(() => vi.restoreAllMocks());

  async function measure(round) {
    const reads = new Map();
    async function count(name, work) {
      world.forget();
      proxy.calls.length = 0;
      const result = await work();
      await Promise.all(proxy.calls.map(({ finished }) => finished));
      reads.set(
        name,
        proxy.calls.reduce((sum, call) => sum + itemsReadBy(call), 0),
      );
      const status = result?.http ?? result?.status;
      if (typeof status === 'number')
        expect([name, status], result.body ?? JSON.stringify(result.json)).toEqual([
          name,
          expect.toSatisfy((one) => one < 400),
        ]);
      return result;
    }
    const get = (path) => count(path.split('?')[0], () => world.request('GET', path));
    const call = async (name, values = {}, body, query = '') => {
      const { method, path } = operations.find(({ operationId }) => operationId === name);
      const own = { orgs: 'acme', clients: 'web', connections: 'big', customers: 'big', logins: loginId };
      const ours = { users: 'busy@big.example', contacts: 'busy@big.example', accounts: 'big' };
      const filled = path.replace(/(\w+)\/{\w+}/g, (_, list) => `${list}/${{ ...own, ...ours, ...values }[list]}`);
      return (await count(`API ${name}${query}`, () => api(method.toUpperCase(), filled + query, body))).json;
    };
    const run = async (line, ...more) => {
      const target = ['--endpoint', proxy.endpoint, '--table', world.tableName];
      const args = [...line.split(' '), ...more, ...target];
      await count(`command ${line}`, () => createProgram().parseAsync(args, { from: 'user' }));
      return printed.mock.lastCall?.[0];
    };
    const inOrg = (line, ...more) => run(line, ...more, '--org', 'acme');
    const named = (name) => `${name}-${round}`;
    const newcomer = async (name) => {
      await signIn(employee('big', named(name)), await start());
      return `${named(name)}@big.example`;
    };

    // What visitors and applications reach
    await count('/oauth/authorize, with no hint', () => authorize(world));
    const request = await count('/oauth/authorize', start);
    const answer = await count('ACS', () => signIn(busy, request));
    const { loginId } = world.reports.at(-1);
    await count('ACS, first login', () => signIn(employee('big', named('first'))));
    const tokens = await count('/oauth/token', () => redeem(world, parametersOf(answer).code));
    await count('/oauth/userinfo', () => userinfo(world, tokens.access_token));
    await count('/oauth/token, refresh', () => refresh(world, tokens));
    await count('/oauth/revoke', () => revoke(world, tokens.access_token));
    for (const path of ['/saml/big/metadata', '/saml/big/login', '/oidc/big/jwks', '/.well-known/openid-configuration'])
      await get(path);
    await get(`/oauth/logout?id_token_hint=${tokens.id_token}`);

    // SCIM
    const user = await count('SCIM create', () => scim.post('Users', pushed('big', named('pushed'))));
    const group = await count('SCIM create group', () => scim.post('Groups', { displayName: named('Group') }));
    await count('SCIM add member', () =>
      scim.patch(`Groups/${everyone.id}`, { op: 'add', path: 'members', value: members(user.id) }),
    );
    await count('SCIM patch', () => scim.patch(`Users/${user.id}`, replace('title', 'Boss')));
    for (const path of [
      'Users?count=5',
      'Groups?count=5&excludedAttributes=members',
      'Users?filter=userName eq "p1@big.example"',
      `Groups/${everyone.id}`,
      `Users/${user.id}`,
    ])
      await count(`SCIM ${path.replace(/\/.*/, '/ID')}`, () => scim.get(path));
    await count('SCIM delete', () => scim.remove(`Users/${user.id}`));
    await count('SCIM delete group', () => scim.remove(`Groups/${group.id}`));

    // The pages
    const person = `?org=acme&id=${(await world.directory.find('User', 'busy@big.example'))[0].Id}`;
    const paths = [
      '',
      '/attention/logins',
      '/search?q=busy@big.example',
      '/search?q=nobody',
      '/add-customer',
      '/customers/big',
      '/customers/big/logins',
      '/customers/big/logins?failed=1',
      '/customers/big/people',
      '/customers/big/scim',
      `/person${person}`,
      `/person/logins${person}`,
      `/logins/${loginId}`,
      '/audit',
    ];
    expect(CONSOLE_PAGES.filter(({ pattern }) => !paths.some((path) => pattern.test(path.split('?')[0])))).toEqual([]);
    for (const path of paths)
      await count(`console ${path.replace(person, '').replace(loginId, 'ID')}`, () => operator.get(path));
    const steps = (await admin.get('overview')).body.matchAll(/<li><a href="[^"]*\/setup\/big\/(\w+)"/g);
    for (const [, step] of steps) await count(`set-up ${step}`, () => admin.get(step));

    // The management API
    for (const { operationId, method } of operations) {
      const isPaged = /^list(?!ScimTokens|SetupLinks)/.test(operationId);
      if (method === 'get') await call(operationId, {}, undefined, isPaged ? '?limit=5' : '');
    }
    await call('listLogins', {}, undefined, '?limit=5&failed=true');
    const mine = { orgs: named('org'), clients: named('client'), connections: named('own'), customers: named('put') };
    await call('putOrg', mine, { profiles: ORG_WITH_SETS.profiles });
    await call('patchOrg', mine, { historyDays: 5 });
    await call('putClient', mine, { redirectUris: APP.redirectUris });
    await call('patchClient', mine, { refreshTokens: true });
    await call('createClientSecret', mine);
    await call('putConnection', mine, { org: 'acme', usedBy: ['web'], idp: IDP });
    await call('patchConnection', mine, { sessionHours: 1 });
    for (const name of ['disableConnection', 'enableConnection', 'removeConnection', 'removeClient', 'removeOrg'])
      await call(name, mine);
    await call('addCustomer', {}, { ...SETTINGS, id: named('added') });
    await call('putCustomer', mine, SETTINGS);
    await call('addCustomerConnection', mine, { id: named('second') });
    for (const name of ['suspendCustomer', 'resumeCustomer']) await call(name, mine);
    await call('removeCustomer', mine, undefined, '?erase=true');
    await call('revokeScimToken', { tokens: (await call('createScimToken', {}, {})).id });
    await call('revokeSetupLink', { links: (await call('createSetupLink', {}, {})).id });
    const leaver = { users: await newcomer('leaver') };
    const [{ sid }] = await world.directory.sessions(leaver.users);
    await call('endUserSession', { ...leaver, sessions: sid });
    await call('patchUser', {}, { Title: named('Title') });
    await call('patchContact', {}, { Title: named('Title') });
    await call('patchAccount', {}, { Phone: String(round) });
    await call('setPermissionSets', {}, { assigned: ['Editor'] });
    await call('relinkUser', leaver, { connection: 'big', federationId: named('relinked') });
    for (const name of ['freezeUser', 'unfreezeUser', 'signOutUser', 'eraseUser']) await call(name, leaver);
    const spare = async (letter) => {
      const ids = { contacts: `003${letter}0000000000${round}AAA`, accounts: `001${letter}0000000000${round}AAA` };
      await world.seed({
        Account: { Id: ids.accounts, Name: 'Spare' },
        Contact: { Id: ids.contacts, LastName: 'Spare' },
      });
      return ids;
    };
    const spares = await spare('a');
    for (const name of ['removeContact', 'removeAccount']) await call(name, spares);

    // The commands
    const id = named('by-command');
    await run('apply', join(folder, 'one.json'));
    await run('customer add', id, '--name', 'Name', '--client', 'web', '--profile', 'Portal User');
    await run('customer add-connection', id, named('further'));
    await run('customer set', id, '--name', 'Another');
    for (const line of [
      'customer show',
      'customer suspend',
      'customer resume',
      'connection disable',
      'connection enable',
      'customer remove',
    ])
      await run(line, id);
    await run('client secret', 'applied');
    await run('config remove', 'client', 'applied');
    for (const line of [
      'customer list',
      'connection list',
      'config show',
      'config show connection big',
      'refresh',
      'api-key list',
      'scim-token list big',
      'setup-link list big',
      'logins --connection big --limit 5',
      'logins --connection big --failed',
      'logins --user busy@big.example --limit 5',
      'logins --user nobody@big.example',
      'logins --user nobody',
      'logins --user nobody --connection big',
      'pushes --connection big --limit 5',
      'audit --limit 5',
    ])
      await run(line);
    for (const [kind, ...more] of [
      ['api-key', 'name'],
      ['scim-token', 'big'],
      ['setup-link', 'big'],
      ['console-link', '--role', 'viewer'],
    ])
      await run(`${kind} revoke`, JSON.parse(await run(`${kind} create`, ...more, '--json')).id);
    await inOrg('import users', join(folder, 'one.csv'), '--connection', 'big');
    for (const line of [
      'export users',
      'check',
      'user list --limit 5',
      'contact list --limit 5',
      'account list --limit 5',
      'account show big',
      'account set big Fax=1',
    ])
      await inOrg(line);
    for (const line of ['user show', 'user access', 'user permission-sets', 'user sessions', 'contact show'])
      await inOrg(line, 'busy@big.example');
    for (const line of ['user set', 'contact set']) await inOrg(line, 'busy@big.example', `Department=${round}`);
    const other = await newcomer('other');
    await inOrg('user end-session', other, '--sid', (await world.directory.sessions(other))[0].sid);
    await inOrg('user relink', other, '--connection', 'big', '--federation-id', named('moved'));
    for (const line of ['user freeze', 'user unfreeze', 'user sign-out', 'user erase']) await inOrg(line, other);
    const { contacts, accounts } = await spare('b');
    await inOrg('contact remove', contacts);
    await inOrg('account remove', accounts);
    return reads;
  }

  await growTo(0, SMALL);
  const small = await measure(1);
  await growTo(SMALL, LARGE);
  const large = await measure(2);

  const isCounted = (name) => [...large.keys()].some((key) => new RegExp(`^${name}\\b`).test(key));
  const all = [
    ...operations.map(({ operationId }) => `API ${operationId}`),
    ...leavesOf(createProgram()).flatMap((name) => (NOT_RUN.test(name) ? [] : `command ${name}`)),
  ];
  // Each of these needs a state of its own, and reads one connection or one person.
  expect(all.filter((name) => !isCounted(name))).toEqual([
    'API setConnectionSecret',
    'API resolveUserPush',
    'command connection secret',
    'command user resolve',
  ]);
  const grown = [...large]
    .filter(([name, items]) => items - small.get(name) >= ADDED * 0.9 && !FILL_A_PAGE.test(name))
    .map(([name, items]) => [name, MEANT_TO_GROW[name] ?? `It read ${small.get(name)} items, and then ${items}.`]);
  expect(Object.fromEntries(grown)).toEqual(MEANT_TO_GROW);
});
