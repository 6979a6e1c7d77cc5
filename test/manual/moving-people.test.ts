import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { acsEvent } from '../../lib/local/events.ts';
import { dayAfter } from '../../lib/model/move.ts';
import { exportText, importText } from '../support/csv.ts';
import { newWorld } from '../support/index.ts';
import { authnRequestIn, authorize, parametersOf, redeem, userinfo, WEB } from '../support/oidc.ts';
import { CUSTOMER } from '../support/scim.ts';

const read = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');
const page = read('moving-from-cognito.md');
const [, rename] = /^rename='(.*)'$/m.exec(read('changing-idp.md'));
const block = (language) => new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(page)[1];
const load = (world, kind, text) => importText(world.directory, kind, text);
const allowing = (...emailDomains) => ({ ...CUSTOMER, allow: { emailDomains, accountNumbers: ['42'] } });
const at = (nameId, mail) => ({ nameId, attributes: { mail, sn: 'Archer' } });

it.each(['7d8ca528-4931-4254-9273-ea5ee853f271', 'samlp|initech|ann@initech.example'])(
  'a user who moves in with the sub %s keeps it, with no change at the IdP',
  async (sub) => {
    const { spEntityId, acsUrl } = parse(block('yaml'));
    const connection = {
      ...allowing('initech.example'),
      spEntityId,
      acsUrl,
      relinkByEmailUntil: dayAfter(new Date(), 30),
    };
    const world = await newWorld({ connection, clients: [WEB] });
    await world.seed({ Account: { Id: 'initech', Name: 'Initech', AccountNumber: '42' } });
    await load(world, 'Contact', 'Id,LastName,Email,AccountId\ncontact-ann,Archer,ann@initech.example,initech');
    await load(world, 'User', block('csv').replace(/^7d8[^,]+/m, sub));

    const inResponseTo = authnRequestIn(await authorize(world)).id;
    const xml = world.response(at('opaque', 'ann@initech.example'), {
      inResponseTo,
      sp: { entityId: spEntityId, acsUrl },
    });
    const tokens = await redeem(world, parametersOf(await world.send(acsEvent(acsUrl, xml))).code);
    expect((await userinfo(world, tokens.access_token)).sub).toBe(sub);
  },
);

it('the steps for a new domain lock nobody out, whatever their federation ID is', async () => {
  const world = await newWorld({ connection: allowing('old.example') });
  const people = (domain) => [at('1001', `ann@${domain}`), at(`bob@${domain}`, `bob@${domain}`)];
  const signInAll = async (domain) => {
    const ids = [];
    for (const who of people(domain)) ids.push((await world.signIn(who)).user.id);
    return ids;
  };
  const before = await signInAll('old.example');
  await world.seed({ Contact: { Id: 'other', LastName: 'Other', Email: 'cy@old.example.org' } });

  await world.configure({ connection: allowing('old.example', 'new.example') });
  for (const kind of ['Contact', 'User']) {
    const exported = await exportText(world.directory, kind);
    await load(world, kind, execFileSync('perl', ['-ne', rename], { input: exported }));
  }
  await world.configure({ connection: allowing('new.example') });
  expect(await signInAll('new.example')).toEqual(before);
  expect(await world.directory.find('Contact', 'cy@old.example.org')).toHaveLength(1);
});
