import type { RefusalReason } from '../base/errors.ts';
import { DEFAULT_PORT, localUrl } from '../base/urls.ts';
import { applyConfiguration } from '../config/apply.ts';
import { loadConfiguration } from '../config/file/load.ts';
import { generateSigningKey } from '../keys/generate.ts';
import type { Outcome } from '../provisioning/outcome.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { canonicalId, newId } from '../provisioning/records/ids.ts';
import { createHttpHandler } from '../routes/common/handler.ts';
import { acsRoute } from '../routes/saml/acs.ts';
import { serviceProvider } from '../saml/metadata/service-provider.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { acsEvent } from './events.ts';
import { terminalTelemetry } from './local-broker.ts';
import { EXAMPLES, SAMPLE_ACCOUNT, SAMPLE_OWNER, SAMPLE_PROFILES } from './sample.ts';
import { type Person, signedResponse, TEST_IDP_ENTITY_ID } from './test-idp.ts';

const STARTING_POINTS = ['nothing', 'account only', 'contact, no user', 'user'] as const;
type StartingPoint = (typeof STARTING_POINTS)[number];

export interface DemoLogin extends Partial<Pick<Outcome, 'user' | 'contact' | 'account'>> {
  readonly example: number;
  readonly alreadyThere: StartingPoint;
  readonly status: number;
  readonly error?: RefusalReason;
}

/**
 * Stores the records of a starting point. They have old names, so that a login that reaches them has something to
 * update.
 */
async function seed(changeSet: ChangeSet, scope: string, person: Person, start: StartingPoint): Promise<void> {
  const level = STARTING_POINTS.indexOf(start);
  const Email = String(person.attributes['Contact.Email']);
  const contact = { Id: newId('Contact'), LastName: 'Old name', Email, AccountId: SAMPLE_ACCOUNT.Id };
  const identity = { IdentityScope: scope, FederationIdentifier: person.nameId, ContactId: contact.Id };
  const user = {
    Id: newId('User'),
    Username: Email,
    Email,
    LastName: 'Old name',
    ProfileId: canonicalId('00e30000000wAhX'),
    IsActive: true,
  };
  await changeSet.put('User', SAMPLE_OWNER);
  if (level >= 1) await changeSet.put('Account', { ...SAMPLE_ACCOUNT, AccountNumber: '9999' });
  if (level >= 2) await changeSet.put('Contact', contact);
  if (level >= 3) await changeSet.put('User', { ...user, ...identity });
}

/** Posts each reference example to the real handler, once for each starting point, each time in an org of its own. */
export async function runDemo(table: Table): Promise<DemoLogin[]> {
  const baseUrl = localUrl(DEFAULT_PORT);
  const key = await generateSigningKey('jit-broker test IdP');
  const keyStore = { read: async () => undefined, write: async () => {} };
  const handler = createHttpHandler({ baseUrl, table, keyStore, telemetry: { ...terminalTelemetry, login() {} } }, [
    acsRoute,
  ]);
  const idp = { entityId: TEST_IDP_ENTITY_ID, certificates: [key.certificate] };
  const logins: DemoLogin[] = [];
  for (const [index, person] of EXAMPLES.entries()) {
    for (const alreadyThere of STARTING_POINTS) {
      const id = `demo-${logins.length}`;
      const { configuration } = loadConfiguration(
        { orgs: [{ id, profiles: SAMPLE_PROFILES }], connections: [{ id, org: id, idp }] },
        '.',
      );
      await applyConfiguration(table, configuration, { owner: 'command', allowLoopbackHttp: false });
      await inDirectory(table, id, (changeSet) => seed(changeSet, id, person, alreadyThere));
      const sp = serviceProvider(baseUrl, { id });
      const reply = await handler(acsEvent(sp.acsUrl, signedResponse(key, { ...person, sp })));
      logins.push({ example: index + 1, alreadyThere, status: reply.statusCode, ...JSON.parse(reply.body) });
    }
  }
  return logins;
}
