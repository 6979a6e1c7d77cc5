import type { Customer } from '../../model/customers.ts';
import { proposeCustomer } from '../../store/config/customers.ts';
import { connectionsOfScope, readValues } from '../../store/config/read-values.ts';
import type { Editor } from '../edit-entry.ts';
import { changeableCustomer, commitCustomer, eachConnection } from './commit.ts';

/** Turns all of a customer's connections off or on. Turning one off ends its sessions, and an operator's hold stays. */
async function setSuspended(editor: Editor, id: string, suspended: boolean): Promise<Customer> {
  const { customer } = await commitCustomer(editor, id, async (transaction) => {
    const before = await changeableCustomer(transaction, id);
    // The commit works out from the connections whether a resumed customer is live or a draft.
    const state = suspended ? 'suspended' : 'live';
    if (suspended !== (before.state === 'suspended')) proposeCustomer(transaction, { ...before, state });
    return { changes: eachConnection(before), result: undefined };
  });
  return customer;
}

export const resumeCustomer = (editor: Editor, id: string): Promise<Customer> => setSuspended(editor, id, false);

/** `warnings` is there only if a connection outside the customer shares an identity scope with one of theirs. */
export async function suspendCustomer(editor: Editor, id: string): Promise<Customer & { warnings?: string[] }> {
  const { table } = editor;
  const customer = await setSuspended(editor, id, true);
  const own = await readValues(table, 'connection', customer.connections);
  const sharers = await Promise.all(own.map(({ org, identityScope }) => connectionsOfScope(table, org, identityScope)));
  const open = new Set(sharers.flat().flatMap((other) => (other.enabled ? [other.id] : [])));
  const warnings = [...open].map(
    (other) =>
      `Their people can still sign in through the connection ${other}, which is not part of the customer. ` +
      `Disable it, or give it "customer: ${id}".`,
  );
  return warnings.length > 0 ? { ...customer, warnings } : customer;
}
