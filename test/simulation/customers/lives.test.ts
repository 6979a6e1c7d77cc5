import { expect, it } from 'vitest';
import { STAFF } from '../../support/console.ts';
import { seededRandom } from '../../support/fault-proxy.ts';
import { newWorld } from '../../support/index.ts';
import { checkItemKindsAfterAll } from '../../support/item-kinds.ts';
import { APP, isLive } from '../../support/sessions.ts';
import { STEPS, sameCompany } from './steps.ts';
import { CREDENTIALS } from './ways-in.ts';

checkItemKindsAfterAll();

const SEEDS = (process.env.CUSTOMER_SEEDS ?? '1,2').split(',').map(Number);
const LENGTH = Number(process.env.CUSTOMER_STEPS ?? 200);

const keysIn = (data) => new Set(JSON.stringify(data).match(/Co\d+x/g));

function newModel(world, seed) {
  const random = seededRandom(seed * 7919);
  const owners = new Map();
  const model = {
    world,
    random,
    customers: [],
    /** Every record as it was after the last step, by ID. */
    records: new Map(),
    story: [],
    pick: (list) => list[Math.floor(random() * list.length)],
    note: (text) => model.story.push(`${model.story.pop()} ${text}`),
    /** No two people share a `sub`, which is also their ID in SCIM. */
    identify(sub, person) {
      model.note(`${person.key} as ${person.name} is ${sub}`);
      expect(owners.get(sub) ?? person.key, `who ${sub} is`).toBe(person.key);
      owners.set(sub, person.key);
    },
    /** A customer sees no name of another customer, and no `sub` of another's person. */
    shownTo({ key, accountOf }, replies) {
      const subs = [...owners].filter(([sub]) => JSON.stringify(replies).includes(sub));
      const seen = keysIn([replies, subs]);
      expect([...seen].filter((other) => other !== key && other !== accountOf)).toEqual([]);
    },
  };
  return model;
}

/** A step changes only the records of the customer who took it, and a person's records are in their own account. */
async function checkRecords(model, actor) {
  const items = (await model.world.items()).filter(({ pk, record }) => pk.startsWith('record#') && record);
  const now = new Map(items.map(({ record }) => [record.Id, record]));
  const own = model.customers.filter((other) => sameCompany(other, actor));
  for (const [id, record] of model.records)
    if (!own.some(({ key }) => keysIn(record).has(key)))
      expect(now.get(id), "another customer's record").toEqual(record);
  for (const record of now.values()) {
    const owner = model.customers.find(({ key }) => record.LastName?.startsWith(key));
    expect(owner?.erased, 'a record of an erased customer').toBeFalsy();
    if (owner && record.AccountId) expect(record.AccountId).toBe(owner.accountId);
  }
  model.records = now;
}

/**
 * Nobody holds a live session once their IdP has said that they are inactive, or their customer is suspended or gone.
 */
async function checkSessions({ world, customers }) {
  for (const person of customers.flatMap(({ people }) => people)) {
    const { stage, company } = person.customer;
    if (stage !== 'gone' && !company?.suspended && (person.active || person.pushes.length > 0)) continue;
    for (const session of person.sessions.splice(0))
      expect(await isLive(world, session), `a session of ${person.key}`).toBe(false);
  }
}

/** What a former customer was given works no more, even after another has taken their ID. */
async function checkCredentials({ world, customers }, actor) {
  for (const former of customers.filter(({ stage, id }) => stage === 'gone' && id === actor.id))
    for (const [name, works] of Object.entries(CREDENTIALS))
      expect(await works(world, former), `the ${name} of ${former.key}`).toBe(false);
}

function nextStep(random) {
  const steps = Object.entries(STEPS);
  let roll = random() * steps.reduce((sum, [, [weight]]) => sum + weight, 0);
  return steps.find(([, [weight]]) => {
    roll -= weight;
    return roll < 0;
  });
}

it.each(SEEDS)(
  'customers who come, change and go never reach each other: seed %i',
  { timeout: 600_000 },
  async (seed) => {
    const model = newModel(await newWorld({ clients: [APP], connections: [STAFF] }), seed);
    try {
      while (model.story.length < LENGTH) {
        const [name, [, take]] = nextStep(model.random);
        const stages = model.customers.map(({ stage }) => stage).join();
        model.story.push(name);
        const actor = await take(model);
        if (!actor) {
          model.story.pop();
          continue;
        }
        model.note(`(${actor.key}, ${actor.id}, ${actor.domain})`);
        model.world.forget();
        await checkRecords(model, actor);
        await checkSessions(model);
        if (stages !== model.customers.map(({ stage }) => stage).join()) await checkCredentials(model, actor);
      }
    } catch (error) {
      error.message += `\n\nThe steps:\n${model.story.join('\n')}`;
      throw error;
    }
    expect([model.world.errors, (await model.world.directory.check()).problems]).toEqual([[], []]);
    expect(model.story.filter((line) => /^signIn .* is /.test(line)).length).toBeGreaterThan(LENGTH / 40);
  },
);
