import * as z from 'zod';
import { MAX_CREDENTIAL_DAYS, MAX_KEEP_PREVIOUS_SECONDS, MAX_NAME_LENGTH } from '../../config/credentials.ts';
import { MAX_SECRET_LENGTH } from '../../config/idp-secret.ts';
import { scimUrl } from '../../config/manage.ts';
import { DEFAULT_LINK_DAYS } from '../../config/setup-links.ts';
import { json, reply } from '../../http/replies.ts';
import { jsonIn, type Operation, pageOf, parsed, queryIn } from './operation.ts';

export const credentialSchema = z.object({
  id: z.string(),
  connection: z.string(),
  name: z.string().optional(),
  createdAt: z.iso.datetime(),
  createdBy: z.object({ type: z.string(), id: z.string().optional(), name: z.string().optional() }),
  expiresAt: z.iso.datetime().optional(),
  returnUrl: z.string().optional(),
  existingUsers: z.enum(['keep', 'relink']).optional(),
});

const newToken = z.strictObject({
  name: z.string().max(MAX_NAME_LENGTH).optional().describe('For people to know it by.'),
  days: z.int().min(1).max(MAX_CREDENTIAL_DAYS).optional().describe('Default: it does not expire.'),
});

const newLink = newToken.extend({
  returnUrl: z
    .string()
    .optional()
    .describe("Where the pages lead back to, on an origin of one of the customer's clients."),
  days: newToken.shape.days.describe(`Default: ${DEFAULT_LINK_DAYS}.`),
  existingUsers: z
    .enum(['keep', 'relink'])
    .optional()
    .describe('Lets the admin change IdP, with the same federation IDs (`keep`) or by email (`relink`).'),
});

const rotation = z.object({
  keepPreviousSeconds: z.coerce
    .number()
    .int()
    .min(0)
    .max(MAX_KEEP_PREVIOUS_SECONDS)
    .optional()
    .describe('How long the former secret still works. Default: not at all.'),
});

/** The routes for credentials. None makes an API key, so that revoking a leaked key is enough. */
export const credentialOperations: readonly Operation[] = [
  {
    id: 'createScimToken',
    method: 'POST',
    path: '/connections/{id}/scim-tokens',
    summary: 'Make a SCIM token. It is given only here.',
    body: newToken.optional(),
    answers: { 201: credentialSchema.extend({ token: z.string(), url: z.string() }) },
    async handle(call) {
      const made = await call.configuration.createScimToken(call.at('id'), parsed(newToken, jsonIn(call, {})));
      return json(201, { ...made, url: scimUrl(call.broker.baseUrl, call.at('id')) });
    },
  },
  {
    id: 'listScimTokens',
    method: 'GET',
    path: '/connections/{id}/scim-tokens',
    summary: "List a connection's SCIM tokens",
    answers: { 200: pageOf(credentialSchema) },
    handle: async ({ configuration, at }) => json(200, { items: await configuration.scimTokens(at('id')), next: null }),
  },
  {
    id: 'revokeScimToken',
    method: 'DELETE',
    path: '/connections/{id}/scim-tokens/{tokenId}',
    summary: 'Revoke a SCIM token, at once',
    answers: { 204: undefined },
    async handle({ configuration, at }) {
      await configuration.revokeScimToken(at('tokenId'), at('id'));
      return reply(204, {});
    },
  },
  {
    id: 'createSetupLink',
    method: 'POST',
    path: '/connections/{id}/setup-links',
    summary: "Make a link with which the customer's admin connects their IdP. It is given only here.",
    body: newLink.optional(),
    answers: { 201: credentialSchema.extend({ url: z.string() }) },
    async handle(call) {
      const options = { ...parsed(newLink, jsonIn(call, {})), baseUrl: call.broker.baseUrl };
      return json(201, await call.configuration.createSetupLink(call.at('id'), options));
    },
  },
  {
    id: 'listSetupLinks',
    method: 'GET',
    path: '/connections/{id}/setup-links',
    summary: "List a connection's set-up links",
    answers: { 200: pageOf(credentialSchema) },
    handle: async ({ configuration, at }) => json(200, { items: await configuration.setupLinks(at('id')), next: null }),
  },
  {
    id: 'revokeSetupLink',
    method: 'DELETE',
    path: '/connections/{id}/setup-links/{linkId}',
    summary: 'Revoke a set-up link, at once',
    answers: { 204: undefined },
    async handle({ configuration, at }) {
      await configuration.revokeSetupLink(at('linkId'), at('id'));
      return reply(204, {});
    },
  },
  {
    id: 'createClientSecret',
    method: 'POST',
    path: '/clients/{id}/secret',
    summary: "Make a client's secret, in place of any earlier one. It is given only here.",
    query: rotation,
    answers: { 201: z.object({ client: z.string(), secret: z.string() }) },
    async handle(call) {
      const client = call.at('id');
      return json(201, {
        client,
        secret: await call.configuration.createClientSecret(client, queryIn(call, rotation)),
      });
    },
  },
];

const newSecret = z.strictObject({
  secret: z.string().max(MAX_SECRET_LENGTH),
  expiresAt: z.string().optional().describe('When the IdP stops taking it: a date like 2030-01-31, or an ISO instant.'),
});

export const idpSecretOperation: Operation = {
  id: 'setConnectionSecret',
  method: 'PUT',
  path: '/connections/{id}/secret',
  summary: 'Store the client secret that an OpenID Connect IdP has issued. No route gives it back.',
  body: newSecret,
  answers: { 200: z.object({ hasSecret: z.boolean(), secretExpiresAt: z.iso.datetime().optional() }) },
  handle: async (call) =>
    json(200, await call.configuration.setConnectionSecret(call.at('id'), parsed(newSecret, jsonIn(call)))),
};
