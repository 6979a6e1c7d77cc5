import * as z from 'zod';
import type { SavedEntry, SaveOptions } from '../../config/edit-entry.ts';
import { fileForm } from '../../config/file/file-form.ts';
import { clientSchema, connectionSchema, orgSchema } from '../../config/file/schema.ts';
import { MAX_PAGE } from '../../config/manage.ts';
import { searchConnections } from '../../config/search-connections.ts';
import { json, type Reply, reply } from '../../http/replies.ts';
import { ENTRY_KINDS, type EntryKind } from '../../model/entries.ts';
import { noSuchEntry } from '../../store/config/configuration.ts';
import { CONNECTION_STATES } from '../../store/config/entry-index.ts';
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

async function listEntries(call: Call, kind: EntryKind): Promise<{ items: object[]; next?: string }> {
  const { cursor, limit, ...filter } = queryIn(call, kind === 'connection' ? connectionsQuery : listQuery);
  if (Object.keys(filter).length === 0) return call.configuration.list(kind, { cursor, limit });
  const { items, next } = await searchConnections(call.broker.table, filter, { cursor, limit: limit ?? 100 });
  return { items: items.map(({ value }) => fileForm(value)), next };
}

function operationsOf(kind: EntryKind): Operation[] {
  const schema: z.ZodObject = ENTRY_SCHEMAS[kind];
  const name = kind.charAt(0).toUpperCase() + kind.slice(1);
  const one = `${kind === 'org' ? 'an' : 'a'} ${kind}`;
  const path = `/${kind}s/{id}`;
  const withWarnings = schema.extend({ warnings: z.array(z.string()).describe('What apply would print.') });
  const write = { path, query: kind === 'connection' ? saveQuery : undefined, headers: ['If-Match'] };
  return [
    {
      id: `list${name}s`,
      method: 'GET',
      path: `/${kind}s`,
      summary: `List the ${kind}s, in the order of their IDs`,
      query: kind === 'connection' ? connectionsQuery : listQuery,
      answers: { 200: pageOf(schema) },
      async handle(call) {
        const { items, next = null } = await listEntries(call, kind);
        return json(200, { items, next });
      },
    },
    {
      id: `get${name}`,
      method: 'GET',
      path,
      summary: `Read ${one}, with its ETag`,
      answers: { 200: schema },
      async handle({ configuration, at }) {
        const found = await configuration.get(kind, at('id'));
        if (!found) throw noSuchEntry(kind, at('id'));
        return json(200, found.entry, { etag: found.etag });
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

export const entryOperations: readonly Operation[] = ENTRY_KINDS.flatMap(operationsOf);
