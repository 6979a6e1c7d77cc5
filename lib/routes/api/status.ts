import * as z from 'zod';
import { json } from '../../http/replies.ts';
import { CONNECTION_STATES } from '../../store/config/entry-index.ts';
import type { Operation } from './operation.ts';

const instant = z.iso.datetime();
const statusSchema = z.object({
  id: z.string(),
  org: z.string(),
  state: z.enum(CONNECTION_STATES).describe('Only an enabled connection signs people in.'),
  owner: z.string(),
  domains: z.array(z.string()),
  pinned: z.array(z.string()).optional(),
  certificateExpiresAt: instant.optional(),
  hasSecret: z.boolean().optional().describe('Only for an OpenID Connect IdP that needs a client secret.'),
  secretExpiresAt: instant.optional(),
  latestLogin: z.object({ id: z.string(), time: instant, outcome: z.enum(['success', 'refused']) }).optional(),
  latestScimRequest: z.object({ time: instant, token: z.string().describe("The SCIM token's ID.") }).optional(),
});

export const statusOperation: Operation = {
  id: 'getConnectionStatus',
  method: 'GET',
  path: '/connections/{id}/status',
  summary: 'Read whether a connection signs people in, and when it was last used',
  answers: { 200: statusSchema },
  handle: async ({ configuration, at }) => json(200, await configuration.status(at('id'))),
};
