import type { Customer } from '../../model/customers.ts';
import { proposeCustomer } from '../../store/config/customers.ts';
import type { Editor } from '../edit-entry.ts';
import { changeableCustomer, commitCustomer, eachConnection } from './commit.ts';

/** Turns all of a customer's connections off or on. Turning one off ends its sessions, and an operator's hold stays. */
export async function setSuspended(editor: Editor, id: string, suspended: boolean): Promise<Customer> {
  const { customer } = await commitCustomer(editor, id, async (transaction) => {
    const before = await changeableCustomer(transaction, id);
    // The commit works out from the connections whether a resumed customer is live or a draft.
    const state = suspended ? 'suspended' : 'live';
    if (suspended !== (before.state === 'suspended')) proposeCustomer(transaction, { ...before, state });
    return { changes: eachConnection(before), result: undefined };
  });
  return customer;
}
