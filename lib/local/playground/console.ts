import type { ConfigurationEntries } from '../../config/file/schema.ts';
import { configurationOf } from '../../config/manage.ts';
import { createConsoleLink } from '../../console/links.ts';
import { type Reply, redirect } from '../../http/replies.ts';
import { generateSigningKey } from '../../keys/generate.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import { createHttpHandler, type Route } from '../../routes/common/handler.ts';
import { acsRoute } from '../../routes/saml/acs.ts';
import type { Broker } from '../../runtime/broker.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { readEntry } from '../../store/config/entries.ts';
import { acsEvent } from '../events.ts';
import { SAMPLE, SAMPLE_OWNER } from '../sample.ts';
import { signedResponse } from '../test-idp.ts';
import { NEW_NAME_IDS, tenantIdp } from './customer.ts';

/**
 * The playground's "Open the console". The first visit adds a few customers and runs their logins through the real
 * handler. They are not there before, so that `dev` starts with only what the reference examples need.
 */

const PROFILE = 'Portal User';
const DAY_MS = 86_400_000;
const ACTOR = { type: 'command' } as const;

const PEOPLE = ['Jane Doe', 'Ravi Patel', 'Mei Tanaka', 'Omar Haddad', 'Lena Fischer'];
/** How many people signed in on each of the last days, starting with today. */
const LOGINS_BY_DAY = [3, 5, 4, 1, 0, 4, 5, 3, 4, 2];

function liveCustomer(
  baseUrl: string,
  id: string,
  name: string,
  key: SigningKey,
): Omit<ConfigurationEntries['connection'], 'id'> {
  const account = { 'Account.AccountNumber': id, 'Account.Name': name, 'Account.Owner': SAMPLE_OWNER.Id };
  return {
    org: SAMPLE.org,
    idp: { ...tenantIdp(baseUrl, id), certificates: [key.certificate] },
    usedBy: [SAMPLE.client],
    commonClaims: true,
    groups: { attribute: 'groups' },
    allow: { emailDomains: [`${id}.example`], accountNumbers: [id], profiles: [PROFILE] },
    defaults: { 'User.ProfileId': PROFILE, ...account },
  };
}

async function addSampleCustomers({ table, baseUrl, telemetry }: Broker, key: SigningKey): Promise<void> {
  const configuration = configurationOf(table, { actor: ACTOR, allowLoopbackHttp: true });
  // A sample customer who has been removed leaves a trace, and does not come back.
  const traces = await Promise.all(['globex', 'northwind'].map((id) => readEntry(table, 'connection', id)));
  if (traces.some(Boolean)) return;
  const oldKey = await generateSigningKey('Globex', new Date(), 9);
  await configuration.put('connection', 'globex', liveCustomer(baseUrl, 'globex', 'Globex', oldKey));
  await configuration.put('connection', 'northwind', liveCustomer(baseUrl, 'northwind', 'Northwind Traders', key));
  const draft = { id: 'hooli', name: 'Hooli', clients: [SAMPLE.client], org: SAMPLE.org, profile: PROFILE };
  if (!(await configuration.get('connection', draft.id))) await configuration.addCustomer(draft, { baseUrl });

  let now = new Date();
  const keyStore = { read: async () => undefined, write: async () => {} };
  const options = { baseUrl, table, keyStore, telemetry: { ...telemetry, login() {} }, now: () => now };
  const handler = createHttpHandler(options, [acsRoute]);
  const signIn = (id: string, signer: SigningKey, name: string, daysAgo: number, nameId?: string): Promise<Reply> => {
    now = new Date(Date.now() - daysAgo * DAY_MS);
    const [givenName = '', sn = ''] = name.split(' ');
    const mail = `${givenName.toLowerCase()}@${id}.example`;
    const person = { nameId: nameId ?? mail, attributes: { mail, givenName, sn, groups: ['Staff', 'Purchasing'] } };
    const sp = serviceProvider(baseUrl, { id });
    const xml = signedResponse(signer, { sp, ...person, now, issuer: tenantIdp(baseUrl, id).entityId });
    return handler(acsEvent(sp.acsUrl, xml));
  };
  for (const [daysAgo, count] of [...LOGINS_BY_DAY.entries()].reverse())
    for (const name of PEOPLE.slice(0, count)) await signIn('northwind', key, name, daysAgo);
  // Northwind's IdP has given Jane a new NameID, and Globex's signs with a certificate that the broker does not have.
  await signIn('northwind', key, 'Jane Doe', 0, NEW_NAME_IDS.get('jane@northwind.example'));
  await signIn('globex', oldKey, 'Tom Novak', 2);
  for (const name of ['Tom Novak', 'Ines Costa']) await signIn('globex', key, name, 0);
}

export function openConsoleRoute(key: SigningKey): Route {
  let added: Promise<void> | undefined;
  return {
    method: 'POST',
    path: '/open-console',
    async handle(_, broker) {
      // A second click waits for the first.
      added ??= addSampleCustomers(broker, key).finally(() => {
        added = undefined;
      });
      await added;
      const terms = { role: 'admin', name: 'Playground' } as const;
      return redirect((await createConsoleLink(broker.table, broker.baseUrl, terms, ACTOR)).url);
    },
  };
}
