import { BrokerError } from '../../base/errors.ts';
import { isMapping } from '../../config/file/merge-patch.ts';
import type { KeyScope } from '../../store/config/credentials.ts';
import { type Call, jsonIn, type Operation } from './operation.ts';

/** What each scope lets a key do. Whatever is not named here needs a key without scopes. */

const PATHS: Record<KeyScope, RegExp> = {
  customers: /^\/(customers|connections\/\{id\}\/(status|setup-links))(\/|$)/,
  people: /^\/(users|logins|orgs\/\{id\}\/(users|contacts|accounts)|connections\/\{id\}\/logins)(\/|$)/,
};

const scopeOf = ({ path }: Operation): KeyScope | undefined =>
  (Object.keys(PATHS) as KeyScope[]).find((scope) => PATHS[scope].test(path));

const forbidden = (message: string): BrokerError => new BrokerError(message, { code: 'forbidden' });

/** The scope `customers` reaches nobody's records, so it can neither erase people nor hand them to another IdP. */
async function checkCustomerCall({ method, path }: Operation, call: Call): Promise<void> {
  if (call.request.query.getAll('erase').some((value) => value !== 'false'))
    throw forbidden("Erasing a customer's people needs a key without scopes.");
  const ofConnection = path.startsWith('/connections/');
  // Removing a customer also removes a connection with that ID which is nobody's.
  if (!ofConnection && (method !== 'DELETE' || (await call.configuration.getCustomer(call.at('id'))))) return;
  const connection = await call.configuration.get('connection', call.at('id'));
  if (ofConnection ? !connection?.entry.customer : connection)
    throw forbidden("The scope customers reaches only customers' connections.");
  const body = method === 'POST' ? jsonIn(call, {}) : undefined;
  if (isMapping(body) && body.existingUsers !== undefined) throw forbidden('existingUsers needs a key without scopes.');
}

/** A customer's operations call this inside their commit, before they take an account or replace an external ID. */
export function refuseReassigning(field: string): never {
  const what = field === 'externalId' ? 'Changing an externalId' : `Taking an account that exists, by its ${field},`;
  throw forbidden(`${what} needs a key without scopes.`);
}

export async function requireScope(scopes: readonly KeyScope[], operation: Operation, call: Call): Promise<void> {
  const needed = scopeOf(operation);
  if (!needed || !scopes.includes(needed))
    throw forbidden(`This needs ${needed ? `the scope ${needed}, or ` : ''}a key without scopes.`);
  if (needed === 'customers') await checkCustomerCall(operation, call);
}
