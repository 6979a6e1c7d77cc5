import { expect, it } from 'vitest';
import { reindex } from '../../lib/store/upgrade/reindex-entries.ts';
import { apiOf, applyFile, customer, deploy, routeOf, writeAsReleased } from '../support/customers.ts';
import { atRates, seededRandom } from '../support/fault-proxy.ts';
import { newFaultyWorld, ORG } from '../support/index.ts';
import { checkItemKindsAfterAll } from '../support/item-kinds.ts';
import { WEB } from '../support/oidc.ts';

checkItemKindsAfterAll();

/** Deploys, rollbacks, `apply` and API writes, beside a plain account of who has asked for what. */

const SEEDS = (process.env.CONFIGURATION_SEEDS ?? '1,2,3').split(',').map(Number);
const STEPS = 30;
const [STACK, COMMAND, API] = [
  ['s0', 's1', 's2'],
  ['c0', 'c1'],
  ['a0', 'a1', 'a2'],
];
const DOMAINS = ['x.example', 'y.example', 'z.example'];

const listedOnly = (id, more) => customer(id, { usedBy: undefined, ...more });

function fileOf({ ids, skew }) {
  const connections = ['base0', 'base1', ...ids].map((id) => listedOnly(id, { clockSkewSeconds: skew }));
  const redirectUris = [...WEB.redirectUris, `https://app.example/${skew}`];
  return {
    orgs: [ORG],
    connections,
    clients: [{ ...WEB, redirectUris, connections: connections.map(({ id }) => id) }],
  };
}

/** What the routing items say, and what the entries say that they should. */
function routingIn(items) {
  const values = (kind) => items.filter(({ pk }) => pk === `config#${kind}`).map(({ value }) => value);
  const stored = items.flatMap(({ pk, sk, claims }) => {
    if (claims) return claims.map(({ id, usedBy = [] }) => `claim ${id} ${usedBy}`);
    return /^ref#(org|usedBy|connections)#/.test(pk) ? [`${pk} ${sk}`] : [];
  });
  const expected = [
    ...values('connection').flatMap(({ id, org, usedBy = [], allow }) => [
      ...allow.emailDomains.map(() => `claim ${id} ${usedBy}`),
      `ref#org#${org} ${id}`,
      ...usedBy.map((client) => `ref#usedBy#${client} ${id}`),
    ]),
    ...values('client').flatMap(({ id, connections }) => connections.map((other) => `ref#connections#${other} ${id}`)),
  ];
  return [stored.sort(), expected.sort()];
}

it.each(SEEDS)(
  'seed %i: nobody gains or loses access unasked, and the routing agrees with the connections',
  async (seed) => {
    const random = seededRandom(seed * 7919);
    const pick = (list) => list[Math.floor(random() * list.length)];
    const { world, proxy } = await newFaultyWorld();
    await world.configuration.remove('connection', 'idp');
    const api = await apiOf(world);
    const faults = atRates({ lose: 0.1, 'error-after': 0.05, throttle: 0.05 }, seed);
    proxy.decide = ({ items }) => (items.length > 1 ? faults() : undefined);
    const shown = async (kind, id) => (await world.configuration.get(kind, id))?.entry;

    const asked = {
      stack: { ids: STACK, skew: 1 },
      earlier: undefined,
      added: new Set(),
      off: new Set(),
      held: new Set(),
      domains: new Map(),
    };
    const toggle = (set, id) => !set.delete(id) && set.add(id) && true;
    const deployed = async (next) => {
      await deploy(world, fileOf(next), fileOf(asked.stack));
      [asked.earlier, asked.stack] = [asked.stack, next];
    };
    await deploy(world, fileOf(asked.stack));

    const stackSteps = [
      () => deployed({ ids: STACK.filter(() => random() < 0.7), skew: Math.floor(random() * 100) }),
      () => deployed(asked.earlier ?? asked.stack),
    ];
    const commandSteps = [
      async () => {
        const [id, client] = [pick(COMMAND), await shown('client', 'web')];
        const others = client.connections.filter((other) => other !== id);
        const adds = toggle(asked.added, id);
        const connections = adds ? [listedOnly(id, { enabled: !asked.off.has(id) })] : [];
        await applyFile(world, { connections, clients: [{ ...client, connections: adds ? [...others, id] : others }] });
      },
      async () => {
        const entry = await shown('connection', pick([...STACK, ...COMMAND]));
        if (entry) await applyFile(world, { connections: [{ ...entry, enabled: !toggle(asked.off, entry.id) }] });
      },
      async () => {
        const entry = await shown('connection', pick([...STACK, ...COMMAND]));
        if (entry) await world.configuration[toggle(asked.held, entry.id) ? 'disable' : 'enable'](entry.id);
      },
      async () => {
        const id = pick(STACK);
        if (asked.off.has(id) || asked.held.has(id) || !(await shown('connection', id))) return;
        await writeAsReleased(world, 'connection', id, (value) => ({ ...value, enabled: !toggle(asked.off, id) }));
        await reindex(world.table);
      },
    ];
    const apiStep = async (id) => {
      const domain = pick(DOMAINS);
      if (random() < 0.3) {
        // A removal whose reply was lost has still happened.
        expect((await api('DELETE', `/connections/${id}`)).status).toBe(asked.domains.delete(id) ? 204 : 404);
        return;
      }
      const { status } = await api('PUT', `/connections/${id}`, customer(id, { allow: { emailDomains: [domain] } }));
      expect([200, 201, 409]).toContain(status);
      if (status !== 409) asked.domains.set(id, domain);
    };

    for (let step = 0; step < STEPS; step++) {
      const own = pick(random() < 0.45 ? stackSteps : commandSteps);
      await Promise.all([own(), ...API.filter(() => random() < 0.4).map(apiStep)]);
      world.forget();
      const admitted = [...asked.stack.ids, ...asked.added].filter((id) => !asked.off.has(id) && !asked.held.has(id));
      const expected = [
        ...admitted.map((id) => `${id}.example ${id}`),
        ...[...asked.domains].map(([id, domain]) => `${domain} ${id}`),
      ];
      const domains = [...[...STACK, ...COMMAND].map((id) => `${id}.example`), ...DOMAINS];
      const routes = await Promise.all(
        domains.map(async (domain) => `${domain} ${await routeOf(world, `x@${domain}`)}`),
      );
      expect(routes.filter((route) => !/ (ask|unavailable)$/.test(route)).sort(), `step ${step}`).toEqual(
        expected.sort(),
      );
      const [stored, derived] = routingIn(
        await Array.fromAsync(world.table.scan({ FilterExpression: 'attribute_not_exists(expiresAt)' })),
      );
      expect(stored, `step ${step}`).toEqual(derived);
      for (const id of asked.stack.ids) expect((await shown('connection', id)).clockSkewSeconds).toBe(asked.stack.skew);
    }
    expect(world.errors).toEqual([]);
  },
  120_000,
);
