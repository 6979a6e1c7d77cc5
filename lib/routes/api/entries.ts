import * as z from 'zod';
import type { SavedEntry, SaveOptions } from '../../config/edit-entry.ts';
import { etagOf, fileForm } from '../../config/file/file-form.ts';
import { clientSchema, connectionSchema, orgSchema } from '../../config/file/schema.ts';
import { MAX_PAGE } from '../../config/manage.ts';
import { requireEntry } from '../../config/read-entries.ts';
import { json, type Reply, reply } from '../../http/replies.ts';
import { CONNECTION_STATES, ENTRY_KINDS, type EntryKind } from '../../model/entries.ts';
import { statusSchema } from './answers.ts';
import { type Call, jsonIn, limitOf, type Operation, pageOf, queryIn } from './operation.ts';

export const ENTRY_SCHEMAS = { org: orgSchema, connection: connectionSchema, client: clientSchema };

const listQuery = z.object({ cursor: z.string().optional(), limit: limitOf(MAX_PAGE) });
const connectionsQuery = listQuery.extend({
  domain: z.string().optional().describe('One of its allow.emailDomains.'),
  state: z.enum(CONNECTION_STATES).optional().describe('As its status gives it.'),
});
const saveQuery = z.object({
  existingUsers: z
    .enum(['keep'])
    .optional()
    .describe("The new IdP knows the connection's users by the same federation IDs."),
});
const mergePatch = z.record(z.string(), z.unknown()).describe('A merge patch (RFC 7396): null removes a key.');

const preconditions = ({ request: { headers } }: Call): SaveOptions => ({
  ifMatch: headers['if-match'],
  ifNoneMatch: headers['if-none-match'],
});
const saveOptions = (call: Call): SaveOptions => ({ ...preconditions(call), ...queryIn(call, saveQuery) });

const saved = ({ entry, etag, created, warnings }: SavedEntry<EntryKind>): Reply =>
  json(created ? 201 : 200, { ...entry, warnings }, { etag });

function operationsOf(kind: EntryKind): Operation[] {
  const schema: z.ZodObject = ENTRY_SCHEMAS[kind];
  const name = kind.charAt(0).toUpperCase() + kind.slice(1);
  const one = `${kind === 'org' ? 'an' : 'a'} ${kind}`;
  const path = `/${kind}s/{id}`;
  const withWarnings = schema.extend({ warnings: z.array(z.string()).describe('What apply would print.') });
  const query = kind === 'connection' ? connectionsQuery : listQuery;
  const write = { path, query: kind === 'connection' ? saveQuery : undefined, headers: ['If-Match'] };
  return [
    {
      id: `list${name}s`,
      method: 'GET',
      path: `/${kind}s`,
      summary: `List the ${kind}s, in the order of their IDs`,
      query,
      answers: { 200: pageOf(schema) },
      async handle(call) {
        const { items, next = null } = await call.configuration.list(kind, queryIn(call, query));
        return json(200, { items, next });
      },
    },
    {
      id: `get${name}`,
      method: 'GET',
      path,
      summary: `Read ${one}, with its ETag`,
      answers: { 200: schema },
      async handle({ broker, at }) {
        const entry = fileForm(await requireEntry(broker.table, kind, at('id')));
        return json(200, entry, { etag: etagOf(entry) });
      },
    },
    {
      ...write,
      id: `put${name}`,
      method: 'PUT',
      summary: `Create or replace ${one}`,
      headers: ['If-Match', 'If-None-Match'],
      body: withWarnings.partial({ id: true, warnings: true }),
      answers: { 200: withWarnings, 201: withWarnings },
      handle: async (call) =>
        saved(await call.configuration.put(kind, call.at('id'), jsonIn(call) as never, saveOptions(call))),
    },
    {
      ...write,
      id: `patch${name}`,
      method: 'PATCH',
      summary: `Change part of ${one}`,
      body: mergePatch,
      answers: { 200: withWarnings },
      handle: async (call) =>
        saved(await call.configuration.patch(kind, call.at('id'), jsonIn(call) as never, saveOptions(call))),
    },
    {
      id: `remove${name}`,
      method: 'DELETE',
      path,
      summary: `Remove ${one} that no other entry refers to. Records stay.`,
      headers: ['If-Match'],
      answers: { 204: undefined },
      async handle(call) {
        await call.configuration.remove(kind, call.at('id'), preconditions(call));
        return reply(204, {});
      },
    },
  ];
}

const HOLDS = {
  disable: 'Put a connection under a hold, which ends its sessions and refuses its logins until it is lifted',
  enable: 'Lift a hold',
};

export const entryOperations: readonly Operation[] = [
  ...ENTRY_KINDS.flatMap(operationsOf),
  {
    id: 'getConnectionStatus',
    method: 'GET',
    path: '/connections/{id}/status',
    summary: 'Read whether a connection signs people in, and when it was last used',
    answers: { 200: statusSchema },
    handle: async ({ configuration, at }) => json(200, await configuration.status(at('id'))),
  },
  ...(['disable', 'enable'] as const).map(
    (verb): Operation => ({
      id: `${verb}Connection`,
      method: 'POST',
      path: `/connections/{id}/${verb}`,
      summary: HOLDS[verb],
      answers: { 200: statusSchema },
      handle: async ({ configuration, at }) => json(200, await configuration[verb](at('id'))),
    }),
  ),
];
