import * as z from 'zod';
import { loginById, loginsOfConnection, loginsOfUser, pushesOfConnection } from '../../admin/history.ts';
import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { json, type Reply } from '../../http/replies.ts';
import type { HistoryQuery } from '../../store/logins/history.ts';
import { loginSchema, pushSchema } from './answers.ts';
import { type Call, limitOf, type Operation, pageOf, queryIn } from './operation.ts';

const listQuery = z.object({
  failed: z.enum(['true', 'false']).optional().describe('Only refusals.'),
  since: z.iso.datetime({ offset: true, error: 'must be an instant like 2026-01-31T09:30:00Z' }).optional(),
  cursor: z
    .string()
    .regex(/^\d{1,14}-[0-9a-f]{32}$/, 'must be the next of an earlier page')
    .optional(),
  limit: limitOf(200),
});

const pushesQuery = listQuery.extend({ resourceId: z.string().optional().describe('The ID of a user or a group.') });

type Place = NonNullable<HistoryQuery['before']>;

const cursorOf = ({ time, id }: Place): string => `${Date.parse(time)}-${id}`;

async function pageOfHistory(call: Call, list: (query: HistoryQuery) => Promise<Place[]>): Promise<Reply> {
  const { failed, since, cursor, limit = 50 } = queryIn(call, listQuery);
  const [time, lastId = ''] = cursor?.split('-') ?? [];
  const found = await list({
    failed: failed === 'true',
    since: since ? new Date(since) : undefined,
    before: time ? { time: new Date(Number(time)).toISOString(), id: lastId } : undefined,
    limit: limit + 1,
  });
  const last = found.length > limit ? found[limit - 1] : undefined;
  return json(200, { items: found.slice(0, limit), next: last ? cursorOf(last) : null });
}

export const loginOperations: readonly Operation[] = [
  {
    id: 'getLogin',
    method: 'GET',
    path: '/logins/{id}',
    summary: 'Read the login with the ID that a visitor was shown',
    answers: { 200: loginSchema },
    async handle({ broker, at }) {
      const login = await loginById(broker.table, at('id'));
      if (login) return json(200, login);
      const message = `The history has no login ${quote(at('id'))}. It may be past its retention.`;
      throw new BrokerError(message, { code: 'not_found' });
    },
  },
  {
    id: 'listLogins',
    method: 'GET',
    path: '/connections/{id}/logins',
    summary: "List a connection's logins, newest first",
    query: listQuery,
    answers: { 200: pageOf(loginSchema) },
    handle: (call) => pageOfHistory(call, (query) => loginsOfConnection(call.broker.table, call.at('id'), query)),
  },
  {
    id: 'listUserLogins',
    method: 'GET',
    path: '/orgs/{id}/users/{reference}/logins',
    summary: "List a user's logins, newest first, with the refusals from before they had a user",
    query: listQuery,
    answers: { 200: pageOf(loginSchema) },
    handle: (call) =>
      pageOfHistory(call, (query) => loginsOfUser(call.broker.table, call.at('id'), call.at('reference'), query)),
  },
  {
    id: 'listPushes',
    method: 'GET',
    path: '/connections/{id}/pushes',
    summary: 'List the SCIM requests that changed something or were refused, newest first',
    query: pushesQuery,
    answers: { 200: pageOf(pushSchema) },
    handle(call) {
      const { resourceId } = queryIn(call, pushesQuery);
      return pageOfHistory(call, (query) =>
        pushesOfConnection(call.broker.table, call.at('id'), { ...query, resourceId }),
      );
    },
  },
];
