import * as z from 'zod';
import { MAX_AUDIT_PAGE } from '../../admin/audit.ts';
import { json } from '../../http/replies.ts';
import { limitOf, type Operation, pageOf, queryIn } from './operation.ts';

const optionalText = z.string().optional();

const auditEntrySchema = z.object({
  id: z.string(),
  time: z.iso.datetime(),
  actor: z.object({ type: z.string(), id: optionalText, name: optionalText, org: optionalText, role: optionalText }),
  action: z.string().describe("The target's type and what happened to it, such as user.frozen."),
  target: z.object({ type: z.string(), id: z.string() }),
  org: optionalText,
  connection: optionalText,
  customer: optionalText,
  changedKeys: z.array(z.string()).optional().describe('The names of the keys or fields that changed.'),
});

const auditQuery = z.object({
  org: optionalText,
  connection: optionalText.describe('Changes to this connection, its tokens and links, and its users.'),
  customer: optionalText.describe('Changes to this customer, their connections, their account and their people.'),
  user: optionalText.describe('Changes to this user and their contact, by ID or username.'),
  since: z.iso.datetime({ offset: true, error: 'must be an instant like 2026-01-31T09:30:00Z' }).optional(),
  cursor: optionalText,
  limit: limitOf(MAX_AUDIT_PAGE),
});

export const auditOperation: Operation = {
  id: 'listAuditEntries',
  method: 'GET',
  path: '/audit',
  summary: 'List who changed what, newest first',
  query: auditQuery,
  answers: { 200: pageOf(auditEntrySchema) },
  async handle(call) {
    const { since, ...filters } = queryIn(call, auditQuery);
    const { items, next } = await call.configuration.audit({ ...filters, since: since ? new Date(since) : undefined });
    return json(200, { items, next: next ?? null });
  },
};
