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

const notACustomers = (): BrokerError => forbidden("The scope customers reaches only customers' connections.");

async function checkCallOnConnection({ method }: Operation, call: Call): Promise<void> {
  const { customer } = await call.configuration.status(call.at('id')).catch((error) => {
    throw error.code === 'not_found' ? notACustomers() : error;
  });
  if (!customer) throw notACustomers();
  const body = method === 'POST' ? jsonIn(call, {}) : undefined;
  if (isMapping(body) && body.existingUsers !== undefined) throw forbidden('existingUsers needs a key without scopes.');
}

async function checkRemoval({ request, configuration, at }: Call): Promise<void> {
  if (request.query.getAll('erase').some((value) => value !== 'false'))
    throw forbidden("Erasing a customer's people needs a key without scopes.");
  // Without a customer of that ID, the operation would remove a connection that has it.
  if (!(await configuration.getCustomer(at('id'))) && (await configuration.get('connection', at('id'))))
    throw notACustomers();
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
  if (needed !== 'customers') return;
  if (operation.path.startsWith('/connections/')) await checkCallOnConnection(operation, call);
  else if (operation.method === 'DELETE') await checkRemoval(call);
}
