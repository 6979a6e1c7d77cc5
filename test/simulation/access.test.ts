import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import { eventsOf } from '../../lib/events/from-stream.ts';
import { openLocalStream } from '../../lib/store/table/local-stream.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { scratchFolder } from '../support/cli.ts';
import { seededRandom } from '../support/fault-proxy.ts';
import { endpoint, newWorld } from '../support/index.ts';
import { parametersOf, redeem } from '../support/oidc.ts';
import { members, replace, scimClient } from '../support/scim.ts';
import { APP, answerAtAcs, refresh } from '../support/sessions.ts';
import { IDP, ORG } from '../support/world.ts';

/**
 * A consumer reads a user's access again at each access event, and at no other time. After every change, its copy must
 * equal a fresh read, and that must equal what a refresh of the user's latest session says.
 */

const SEEDS = (process.env.ACCESS_SEEDS ?? '1').split(',').map(Number);
const STEPS = Number(process.env.ACCESS_STEPS ?? 110);
const [CUSTOMERS, NAMES, GROUPS, SETS] = [
  ['north', 'south'],
  ['ann', 'bob'],
  ['red', 'green', 'blue'],
  ['Editor', 'Auditor'],
];
const permissionSets = SETS.map((name) => ({ id: name.toLowerCase(), name }));
const RULES = [
  { group: 'red', profile: 'Partner User' },
  { group: 'green', profile: 'Portal User' },
];

async function arrange() {
  const world = await newWorld({ org: { permissionSets }, clients: [APP] });
  const read = await openLocalStream(locateTable(endpoint, world.tableName));
  const scim = {};
  for (const id of CUSTOMERS) {
    const given = { name: id, clients: ['web'], domains: [`${id}.example`], profile: 'Portal User' };
    await world.configuration.putCustomer(id, { ...given, permissionSets: SETS });
    const settings = { idp: IDP, groups: { attribute: 'groups' }, permissionSetsByGroup: { red: ['Editor'] } };
    await world.configuration.patch('connection', id, settings);
    scim[id] = await scimClient(world, id);
  }
  // In the south, groups also give the profile, and someone without such a group is refused.
  await world.configuration.patch('connection', 'south', {
    profileByGroup: { attribute: 'groups', rules: RULES },
    defaults: { 'User.ProfileId': null },
    allow: { profiles: ['Portal User', 'Partner User'] },
  });
  async function newEvents() {
    const changes = [];
    for (let some = await read(); some.length > 0; some = await read()) changes.push(...some);
    return (await eventsOf(world.table, changes)).flat();
  }
  return { world, scim, newEvents };
}

it.each(SEEDS)(
  'a consumer of access events ends with what the next token says (seed %i)',
  { timeout: 600_000 },
  async (seed) => {
    const { world, scim, newEvents } = await arrange();
    const { directory, configuration } = world;
    const random = seededRandom(seed);
    const pick = (list) => list[Math.floor(random() * list.length)];
    const some = (list) => list.filter(() => random() < 0.5);
    const mostly = () => random() < 0.7;
    const [copy, sessions] = [new Map(), new Map()];
    const accessOf = (id) => directory.access(id).catch((error) => expect(error.code).toBe('not_found') && undefined);

    async function consume() {
      for (const { 'detail-type': type, detail } of await newEvents()) {
        const concerned = [...copy.values()].filter(
          ({ customer }) => !detail.customer || !customer || detail.customer === customer,
        );
        const users = { 'access.user_changed': [detail], 'access.customer_changed': concerned }[type] ?? [];
        for (const { id, customer } of users) {
          const access = await accessOf(id);
          if (access) copy.set(id, { id, customer, access });
          else copy.delete(id);
        }
      }
    }

    async function logIn({ customer, email }, groups) {
      const who = { nameId: email, attributes: { mail: email, givenName: 'A', sn: 'B', groups } };
      const code = await answerAtAcs(world, { who, connection: customer }).then(
        (reply) => reply.location && parametersOf(reply).code,
        () => undefined,
      );
      const tokens = code && (await redeem(world, code));
      if (tokens?.id_token) sessions.set(decodeJwt(tokens.id_token).sub, tokens);
      return Boolean(tokens?.id_token);
    }
    const groupOf = async ({ customer }) => pick((await scim[customer].get('Groups')).Resources ?? [])?.id;
    const importing = (text) => join(scratchFolder({ 'file.csv': text }), 'file.csv');

    const OPERATIONS = {
      async login(about) {
        const groups = some(GROUPS);
        if (!(await logIn(about, groups))) return;
        await consume();
        await logIn(about, groups);
        expect(await newEvents()).toEqual([]);
      },
      sameLogin: (about) => logIn(about, ['green', 'red']),
      createGroup: ({ customer, id }) =>
        scim[customer].post('Groups', { displayName: pick(GROUPS), members: members(...(id ? [id] : [])) }),
      async changeMembers(about) {
        const operation = { op: pick(['add', 'remove']), path: 'members', value: members(about.id) };
        await scim[about.customer].patch(`Groups/${await groupOf(about)}`, operation);
      },
      renameGroup: async (about) =>
        scim[about.customer].patch(`Groups/${await groupOf(about)}`, replace('displayName', pick(GROUPS))),
      deleteGroup: async (about) => scim[about.customer].remove(`Groups/${await groupOf(about)}`),
      activate: ({ customer, id }) => scim[customer].patch(`Users/${id}`, replace('active', mostly())),
      freeze: ({ email }) => directory[mostly() ? 'unfreeze' : 'freeze'](email),
      assign: ({ email }) => directory.setPermissionSets(email, some(SETS)),
      importProfile: ({ id }) => directory.importCsv('User', importing(`Id,ProfileId\n${id},${pick(RULES).profile}\n`)),
      importAssignment: ({ id }) =>
        directory.importAssignments(importing(`AssigneeId,PermissionSetId\n${id},auditor\n`)),
      moveContact: ({ email, user, customer }) =>
        directory.update('Contact', user?.ContactId ?? email, {
          Email: mostly() ? email : `${customer}@elsewhere.example`,
        }),
      erase: ({ email }) => mostly() || directory.erase(email),
      map: ({ customer }) =>
        configuration.patch('connection', customer, { permissionSetsByGroup: { [pick(GROUPS)]: some(SETS) } }),
      offer: ({ customer }) => configuration.putCustomer(customer, { permissionSets: mostly() ? SETS : some(SETS) }),
      renameSet: () =>
        configuration.patch('org', ORG.id, {
          permissionSets: permissionSets.map((set) => ({ ...set, name: mostly() ? set.name : set.name.toUpperCase() })),
        }),
      hold: ({ customer }) => configuration[mostly() ? 'enable' : 'disable'](customer),
      suspend: ({ customer }) => configuration[mostly() ? 'resumeCustomer' : 'suspendCustomer'](customer),
    };
    const weighted = [
      ...Object.keys(OPERATIONS),
      ...'login login login sameLogin sameLogin changeMembers changeMembers changeMembers createGroup'.split(' '),
    ];

    const played = [];
    let comparedWithTokens = 0;
    for (let step = 0; step < STEPS; step++) {
      const [customer, name] = [pick(CUSTOMERS), pick(weighted)];
      const email = `${pick(NAMES)}@${customer}.example`;
      const [user] = await directory.find('User', email);
      played.push(`${name} ${email}`);
      await Promise.resolve(OPERATIONS[name]({ customer, email, user, id: user?.Id })).catch((error) => {
        if (!['not_found', 'invalid', 'conflict'].includes(error.code)) throw error;
      });
      world.forget();
      await consume();

      const story = played.join(', ');
      const users = (await Array.fromAsync(directory.list('User'))).filter(({ IdentityScope }) => IdentityScope);
      expect([...copy.keys()].sort(), story).toEqual(users.map(({ Id }) => Id).sort());
      for (const { Id, IdentityScope } of users) {
        const access = await accessOf(Id);
        expect(copy.get(Id), story).toEqual({ id: Id, customer: IdentityScope.split('-')[0], access });
        const tokens = sessions.has(Id) && (await refresh(world, sessions.get(Id)));
        // A session that has ended says nothing of the next login.
        if (!tokens.id_token) continue;
        sessions.set(Id, tokens);
        const { profile_id: profileId, groups, permission_sets } = decodeJwt(tokens.id_token);
        expect(access, story).toEqual({ active: true, profileId, groups, permissionSets: permission_sets });
        comparedWithTokens++;
      }
    }
    expect(comparedWithTokens).toBeGreaterThan(STEPS / 4);

    await configuration.removeCustomer('north');
    await configuration.removeCustomer('south', { erase: true });
    await consume();
    expect([...copy.values()].filter(({ customer, access }) => access.active || customer === 'south')).toEqual([]);
  },
);
