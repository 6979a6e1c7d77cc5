import * as z from 'zod';
import { type Directory, directoryOf } from '../../admin/directory.ts';
import { onlyMatch } from '../../admin/references.ts';
import { PUSH_ANSWERS } from '../../admin/resolve-push.ts';
import { MAX_RECORD_PAGE } from '../../admin/search.ts';
import { pageOfSessions } from '../../admin/sessions.ts';
import { json, reply } from '../../http/replies.ts';
import { RECORD_KINDS, type RecordKind } from '../../model/records.ts';
import { SID_PATTERN } from '../../model/sessions.ts';
import type { FieldInput } from '../../provisioning/records/values.ts';
import { RECORD_SCHEMAS, sessionSchema } from './answers.ts';
import { type Call, jsonIn, limitOf, type Operation, pageOf, parsed, queryIn } from './operation.ts';

const readQuery = z.object({
  systemFields: z
    .enum(['true', 'false'])
    .transform((text) => text === 'true')
    .optional()
    .describe('With true, each record also has its Version and its dates.'),
});
const listQuery = readQuery.extend({ cursor: z.string().optional(), limit: limitOf(MAX_RECORD_PAGE) });
const text = (description: string) => z.string().optional().describe(description);
const LIST_QUERIES = {
  User: listQuery.extend({
    email: text("The user's email, or their contact's."),
    username: text("The user's username."),
    connection: text('A connection whose identity scope has the user.'),
    account: text("The ID or number of their contact's account."),
  }),
  Contact: listQuery.extend({ email: text("The contact's email."), account: text("The account's ID or number.") }),
  Account: listQuery,
};
const fields = z
  .object({})
  .catchall(z.union([z.string(), z.number(), z.boolean(), z.null()], 'must be a text, a number, true, false or null'))
  .describe('Field → its new value. null clears one.');
const identity = z.strictObject({ connection: z.string(), federationId: z.string() });
const pushAnswer = z.strictObject({ as: z.enum(PUSH_ANSWERS) });
const signOut = z.object({ userId: z.string(), sessions: z.int().describe('How many were live.') });

const assignment = z.strictObject({ assigned: z.array(z.string()).describe('The names or IDs of permission sets.') });
const permissionSets = z.object({
  userId: z.string(),
  permissionSets: z.array(z.string()).describe('Every set that the user holds.'),
  assigned: z.array(z.string()).describe('Those that a handler, an import or support has stored on the user.'),
  byGroup: z.array(z.string()).describe("Those that the user's groups give."),
});

const directoryIn = ({ broker, actor, at }: Call): Promise<Directory> => directoryOf(broker.table, at('id'), actor);
const listPath = (kind: RecordKind): string => `/orgs/{id}/${kind.toLowerCase()}s`;

const accessQuery = z.object({
  connection: z.string().optional().describe("Needed if the user's identity scope has several."),
});
const access = z.object({
  active: z.boolean().describe('Someone who would get no token is not active, and has nothing.'),
  profileId: z.string().nullable(),
  groups: z.array(z.string()),
  permissionSets: z.array(z.string()),
});

const sessionsQuery = z.object({
  cursor: z.string().regex(SID_PATTERN, 'must be the next of an earlier page').optional(),
  limit: limitOf(1000).describe('Without it, the page has every session.'),
});

/** An operation on one record. It answers with what `work` gives, or with nothing if it is a DELETE. */
function onRecord(
  kind: RecordKind,
  {
    verb,
    answer = RECORD_SCHEMAS[kind],
    ...rest
  }: Pick<Operation, 'id' | 'method' | 'summary' | 'body' | 'query'> & { verb?: string; answer?: z.ZodType },
  work: (directory: Directory, reference: string, call: Call) => Promise<unknown>,
): Operation {
  const removes = rest.method === 'DELETE';
  return {
    ...rest,
    path: `${listPath(kind)}/{reference}${verb ? `/${verb}` : ''}`,
    answers: removes ? { 204: undefined } : { 200: answer },
    async handle(call) {
      const result = await work(await directoryIn(call), call.at('reference'), call);
      return removes ? reply(204, {}) : json(200, result);
    },
  };
}

function operationsOf(kind: RecordKind): Operation[] {
  const noun = kind.toLowerCase();
  return [
    {
      id: `list${kind}s`,
      method: 'GET',
      path: listPath(kind),
      summary: `List an org's ${noun}s`,
      query: LIST_QUERIES[kind],
      answers: { 200: pageOf(RECORD_SCHEMAS[kind]) },
      async handle(call) {
        const query = queryIn(call, LIST_QUERIES[kind]);
        const { items, next = null, warnings } = await (await directoryIn(call)).search(kind, query);
        return json(200, { items, next, warnings });
      },
    },
    onRecord(
      kind,
      { id: `get${kind}`, method: 'GET', summary: `Read one ${noun}`, query: readQuery },
      async (directory, reference, call) =>
        onlyMatch(kind, reference, await directory.find(kind, reference, queryIn(call, readQuery))),
    ),
    onRecord(
      kind,
      { id: `patch${kind}`, method: 'PATCH', summary: `Change fields of one ${noun}`, body: fields },
      (directory, reference, call) => directory.update(kind, reference, parsed(fields, jsonIn(call)) as FieldInput),
    ),
  ];
}

export const recordOperations: readonly Operation[] = [
  ...RECORD_KINDS.flatMap(operationsOf),
  onRecord(
    'User',
    {
      id: 'freezeUser',
      method: 'POST',
      verb: 'freeze',
      summary: "End a user's sessions and refuse their logins, whatever the IdP sends",
    },
    (directory, user) => directory.freeze(user),
  ),
  onRecord(
    'User',
    { id: 'unfreezeUser', method: 'POST', verb: 'unfreeze', summary: 'Lift a freeze' },
    (directory, user) => directory.unfreeze(user),
  ),
  onRecord(
    'User',
    { id: 'signOutUser', method: 'POST', verb: 'sign-out', summary: "End all of a user's sessions", answer: signOut },
    (directory, user) => directory.signOut(user),
  ),
  onRecord(
    'User',
    {
      id: 'listUserSessions',
      method: 'GET',
      verb: 'sessions',
      summary: "List a user's live sessions, newest first",
      query: sessionsQuery,
      answer: pageOf(sessionSchema),
    },
    async (_, user, call) => {
      const { items, next = null } = await pageOfSessions(
        call.broker.table,
        call.at('id'),
        user,
        queryIn(call, sessionsQuery),
      );
      return { items, next };
    },
  ),
  onRecord(
    'User',
    { id: 'endUserSession', method: 'DELETE', verb: 'sessions/{sid}', summary: "End one of a user's sessions" },
    (directory, user, call) => directory.endSession(user, call.at('sid')),
  ),
  onRecord(
    'User',
    { id: 'relinkUser', method: 'POST', verb: 'relink', summary: 'Give a user another federation ID', body: identity },
    (directory, user, call) => directory.relink(user, parsed(identity, jsonIn(call))),
  ),
  onRecord(
    'User',
    {
      id: 'getUserAccess',
      method: 'GET',
      verb: 'access',
      summary: "Read what a user's next token would say of their access",
      query: accessQuery,
      answer: access,
    },
    (directory, user, call) => directory.access(user, queryIn(call, accessQuery)),
  ),
  onRecord(
    'User',
    {
      id: 'getPermissionSets',
      method: 'GET',
      verb: 'permission-sets',
      summary: "Read a user's permission sets",
      answer: permissionSets,
    },
    (directory, user) => directory.permissionSets(user),
  ),
  onRecord(
    'User',
    {
      id: 'setPermissionSets',
      method: 'PUT',
      verb: 'permission-sets',
      summary: 'Replace the permission sets that are assigned to a user',
      body: assignment,
      answer: permissionSets,
    },
    (directory, user, call) => directory.setPermissionSets(user, parsed(assignment, jsonIn(call)).assigned),
  ),
  onRecord(
    'User',
    {
      id: 'resolveUserPush',
      method: 'POST',
      verb: 'resolve',
      summary: 'Say whether a refused SCIM push means this inactive user or a new person',
      body: pushAnswer,
    },
    (directory, user, call) => directory.resolvePush(user, parsed(pushAnswer, jsonIn(call)).as),
  ),
  onRecord(
    'User',
    {
      id: 'eraseUser',
      method: 'DELETE',
      summary:
        'Erase a user, their contact and the personal data in their history. Repeat it while the code is unfinished.',
    },
    (directory, user) => directory.erase(user),
  ),
  onRecord(
    'Contact',
    { id: 'removeContact', method: 'DELETE', summary: 'Remove a contact who has no user' },
    (directory, contact) => directory.removeContact(contact),
  ),
  onRecord(
    'Account',
    { id: 'removeAccount', method: 'DELETE', summary: 'Remove an account that has no contacts' },
    (directory, account) => directory.removeAccount(account),
  ),
];
