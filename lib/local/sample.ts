import { applyConfiguration } from '../config/apply.ts';
import { loadConfiguration } from '../config/file/load.ts';
import type { Account, User } from '../model/records.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { type Person, TEST_IDP_ENTITY_ID } from './test-idp.ts';

/** The org, connection and application that `demo`, `event`, `invoke` and the playground use. */
export const SAMPLE = { org: 'sample', connection: 'test-idp', client: 'sample-app' } as const;

export const SAMPLE_OWNER: User = {
  Id: canonicalId('005J0000000yvS0'),
  Username: 'owner@example.com',
  Email: 'owner@example.com',
  LastName: 'Owner',
  ProfileId: canonicalId('00e30000000wAhY'),
  IsActive: true,
};

export const SAMPLE_ACCOUNT: Account = {
  Id: canonicalId('00130000011Qx7i'),
  Name: 'Example Customer',
  AccountNumber: '1000',
  OwnerId: SAMPLE_OWNER.Id,
};

const CONTACT_ID = canonicalId('00330000001AbCd');

export const SAMPLE_PROFILES = [
  { id: '00e30000000wAhX', name: 'Portal User' },
  { id: '00eU0000000ZLQe', name: 'Partner User' },
  { id: '00e30000000wAhY', name: 'Administrator', internal: true },
];

function example(number: number, lastName: string, extra: Record<string, string>): Person {
  const email = `testPortal${number}@test.com`;
  const emails = { 'User.Username': email, 'User.Email': email, 'Contact.Email': email };
  const names = { 'User.LastName': lastName, 'Contact.LastName': lastName };
  return {
    nameId: `portal-user-${number}`,
    attributes: { ...emails, ...names, 'User.PortalRole': 'Worker', ...extra },
  };
}

/** The three reference examples. */
export const EXAMPLES: readonly [Person, Person, Person] = [
  example(1, 'PortalUser', { 'User.ProfileId': '00e30000000wAhX', 'Contact.Account': '00130000011Qx7i' }),
  example(2, 'PortalUser2', {
    'User.ProfileId': '00eU0000000ZLQe',
    'Account.AccountNumber': '9999',
    'Account.Name': 'TestCompany',
    'Account.Owner': '005J0000000yvS0',
  }),
  example(3, 'PortalUser3', { 'User.ProfileId': '00e30000000wAhX' }),
];

/** Stores the sample's configuration, and the records that the examples expect unless they are there already. */
export async function installSample(table: Table, baseUrl: string, idpCertificate: string): Promise<void> {
  const idp = { entityId: TEST_IDP_ENTITY_ID, ssoUrl: `${baseUrl}/test-idp`, certificates: [idpCertificate] };
  const client = {
    id: SAMPLE.client,
    connections: [SAMPLE.connection],
    redirectUris: [`${baseUrl}/app/callback`],
    refreshTokens: true,
    postLogoutRedirectUris: [`${baseUrl}/app`],
    backchannelLogoutUri: `${baseUrl}/app/backchannel-logout`,
  };
  const { configuration } = loadConfiguration(
    {
      orgs: [{ id: SAMPLE.org, profiles: SAMPLE_PROFILES }],
      connections: [{ id: SAMPLE.connection, org: SAMPLE.org, idp }],
      clients: [client],
    },
    '.',
  );
  await applyConfiguration(table, configuration, { owner: 'command', allowLoopbackHttp: true });
  await inDirectory(table, SAMPLE.org, async (changeSet) => {
    if (!(await changeSet.get('User', SAMPLE_OWNER.Id))) await changeSet.put('User', SAMPLE_OWNER);
    if (!(await changeSet.get('Account', SAMPLE_ACCOUNT.Id))) await changeSet.put('Account', SAMPLE_ACCOUNT);
    // Example 3 names no account, so it only works for a contact who is already known.
    const Email = 'testPortal3@test.com';
    if (
      (await changeSet.holders(uniqueKey.email(Email))).length === 0 &&
      !(await changeSet.get('Contact', CONTACT_ID))
    ) {
      await changeSet.put('Contact', { Id: CONTACT_ID, LastName: 'Prospect', Email, AccountId: SAMPLE_ACCOUNT.Id });
    }
  });
}
