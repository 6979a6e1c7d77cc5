import { BrokerError, invalidField } from '../base/errors.ts';
import type { User } from '../model/records.ts';
import { leaveGroups } from '../scim-sync/members.ts';
import { stageUserAction } from '../store/audit/record-changes.ts';
import { inDirectory } from '../store/records/directory.ts';
import { readQuestion, stageQuestion } from '../store/scim/pushed-users.ts';
import type { Table } from '../store/table/table.ts';
import { lookUpOne } from './references.ts';

export const PUSH_ANSWERS = ['same-person', 'new-person'] as const;
export type PushAnswer = (typeof PUSH_ANSWERS)[number];

/**
 * Answers whether a refused SCIM push means the inactive user whom it addressed. Neither answer gives anyone access:
 * the IdP's retry does. For the same person it is then accepted. For a new person the user is deleted, so that the IdP
 * finds nobody by the name and creates another.
 */
export async function resolvePush(table: Table, org: string, reference: string, answer: PushAnswer): Promise<User> {
  if (!PUSH_ANSWERS.includes(answer)) throw invalidField('as', `must be ${PUSH_ANSWERS.join(' or ')}`);
  const resolved = await inDirectory(table, org, async (changeSet, transaction) => {
    const user = await lookUpOne(changeSet, 'User', reference);
    const question = await readQuestion(transaction, org, user.Id);
    if (!question || user.IsActive || user.ScimStatus !== 'Managed')
      throw new BrokerError(`No SCIM push about the user ${user.Id} is waiting for an answer.`, { code: 'conflict' });
    if (answer === 'same-person') {
      stageQuestion(transaction, org, user.Id, { ...question, samePerson: true });
      stageUserAction(transaction, org, user, 'confirmed');
      return user;
    }
    const deleted: User = { ...user, ScimStatus: 'Deleted' };
    stageQuestion(transaction, org, user.Id, undefined);
    await changeSet.put('User', deleted);
    return deleted;
  });
  if (answer === 'new-person') await leaveGroups(table, org, resolved.Id);
  return resolved;
}
