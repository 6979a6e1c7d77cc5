import {
  type AddedCustomer,
  type AuditEntry,
  type AuditPage,
  type AuditQuery,
  type BrokerConfiguration,
  type Directory,
  type ImportResult,
  type LiveSession,
  type LoginRecord,
  type NewCustomer,
  openDirectory,
  type RemovedCustomer,
  type UserPermissionSets,
} from '../../lib/index.ts';

/** A user's program, written against the types that release 0.3 added. It is compiled, and never run. */

export async function useCustomers(configuration: BrokerConfiguration) {
  const customer: NewCustomer = { id: 'initech', name: 'Initech', clients: ['web'], domains: ['initech.example'] };
  const more = { org: 'acme', profile: 'Portal User', accountNumber: '42' };
  const added: AddedCustomer = await configuration.addCustomer(
    { ...customer, ...more },
    { baseUrl: 'https://a.example' },
  );
  const texts: string[] = [added.id, added.accountId, added.setupUrl, ...added.warnings];
  const removed: RemovedCustomer = await configuration.removeCustomer('initech', { erase: true });
  const erased: number = removed.erased;
  return [texts, erased];
}

export async function useConfiguration(configuration: BrokerConfiguration, query: AuditQuery) {
  const idp = { issuer: 'https://op.example', clientId: 'broker' };
  await configuration.put('connection', 'oidc', { org: 'acme', idp, console: { admin: ['Platform'] } });
  await configuration.patch('client', 'web', { apis: [{ audience: 'https://api.example', scopes: ['read'] }] });
  const { hasSecret } = await configuration.setConnectionSecret('oidc', { secret: 's', expiresAt: '2030-01-31' });
  const secret: string = await configuration.createClientSecret('web');
  const { state } = await configuration.status('oidc');
  const page: AuditPage = await configuration.audit({ ...query, since: new Date(), limit: 1 });
  const entry: AuditEntry | undefined = page.items[0];
  return [hasSecret, secret, state, page.next, entry?.actor.type, entry?.target.id, entry?.changedKeys];
}

export async function useDirectory() {
  const directory: Directory = await openDirectory({ org: 'acme', name: 'billing' });
  const sessions: LiveSession[] = await directory.sessions('ada');
  const ended: LiveSession = await directory.endSession('ada', sessions[0]?.sid ?? '');
  const sets: UserPermissionSets = await directory.setPermissionSets('ada', ['Editor']);
  const logins: LoginRecord[] = await directory.loginsOf('ada');
  const imported: ImportResult = await directory.importAssignments('assignments.csv');
  await Promise.all([directory.removeContact('a@example.com'), directory.removeAccount('42'), directory.reindex()]);
  return [
    ended,
    sets.assigned,
    await directory.permissionSets('ada'),
    await directory.findLogin('id'),
    logins,
    imported,
  ];
}
