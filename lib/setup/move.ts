import { mayChoose, mayRelink } from '../config/setup-progress.ts';
import type { AdminIdentity } from '../model/admin-identity.ts';
import { changesIdentifiers } from '../model/move.ts';
import { NAME_ID } from '../provisioning/claims/attributes.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { linkOf } from '../provisioning/scim-managed.ts';
import { sourceOf } from '../store/records/directory.ts';
import { readUserList } from '../store/scim/user-list.ts';
import { Transaction } from '../store/table/transaction.ts';
import { recentRefusals } from './activity.ts';
import { attributeNames } from './mapping.ts';
import { changeEdit, type Setup, SetupProblem } from './session.ts';

/** How an admin keeps their people's users while the IdP, the identifier or SCIM's link changes. */

export const MAX_USERS_COUNTED = 1000;

/** How many users going live could lock out. It stops counting just after `MAX_USERS_COUNTED`. */
export async function usersAtStake({ broker, live, candidate }: Setup): Promise<number> {
  if (!changesIdentifiers(live, candidate)) return 0;
  let count = 0;
  for await (const _ of readUserList(broker.table, live.org, live.identityScope, '', MAX_USERS_COUNTED + 1))
    if (++count > MAX_USERS_COUNTED) break;
  return count;
}

export const testFoundUser = ({ testSignIn }: Setup): boolean =>
  testSignIn?.result?.records?.some(({ kind, action }) => kind === 'User' && action !== 'created') === true;

/** The attributes of the latest test that could identify people, beside the IdP's usual identifier. */
export const identifierNames = (setup: Setup): string[] => attributeNames(setup).filter((name) => name !== NAME_ID);

/** A new identifier could give people one another's users, so on a live connection the operator must have allowed it. */
export const mayChooseIdentifier = (setup: Setup): boolean =>
  mayChoose(setup, 'attribute') &&
  (setup.live.draft === true || setup.link.existingUsers === 'keep' || mayRelink(setup.link, setup.edit));

const notYours = (): SetupProblem => new SetupProblem('This link cannot change that. Ask support.');

function choose(setup: Setup, key: keyof AdminIdentity, value: string): Promise<void> {
  return changeEdit(setup, ({ identity }) => ({ identity: { ...identity, [key]: value } }));
}

/** Chooses the attribute that identifies people. An empty name is the IdP's usual identifier. */
export function chooseIdentifier(setup: Setup, name: string): Promise<void> {
  if (!mayChooseIdentifier(setup)) throw notYours();
  if (name && name !== setup.candidate.federationId.attribute && !identifierNames(setup).includes(name))
    throw new SetupProblem('Pick one of the attributes that the latest test brought.', 'identifier');
  return choose(setup, 'attribute', name);
}

export function linkByExternalId(setup: Setup): Promise<void> {
  if (!mayChoose(setup, 'scimLink')) throw notYours();
  return choose(setup, 'scimLink', 'externalId');
}

/** Whether the latest test or a recent refusal brought an identifier that SCIM has pushed only as an `externalId`. */
export async function signsInByExternalId(setup: Setup): Promise<boolean> {
  const { broker, live, candidate, testSignIn } = setup;
  if (live.draft || linkOf(candidate) === 'externalId') return false;
  const { attribute } = candidate.federationId;
  const tested = attribute ? testSignIn?.result?.attributes?.[attribute]?.[0] : testSignIn?.result?.nameId;
  const refused = (await recentRefusals(setup)).map(({ federationId }) => federationId);
  const source = sourceOf(new Transaction(broker.table), live.org);
  const isOnlyExternalId = async (id: string): Promise<boolean> => {
    const keys = [uniqueKey.scimExternalId, uniqueKey.federationId].map((key) => key(live.identityScope, id));
    const [pushed = [], signingIn = []] = await Promise.all(keys.map((key) => source.holders(key)));
    return pushed.length > 0 && signingIn.length === 0;
  };
  const ids = [tested, ...refused].filter((id) => id !== undefined);
  return (await Promise.all(ids.map(isOnlyExternalId))).includes(true);
}
