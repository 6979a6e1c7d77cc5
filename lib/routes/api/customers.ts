import * as z from 'zod';
import { noSuchCustomer } from '../../config/customers/commit.ts';
import {
  customerQuerySchema,
  customerSettingsSchema,
  newConnectionSchema,
  newCustomerSchema,
} from '../../config/customers/input.ts';
import { json, reply } from '../../http/replies.ts';
import { CUSTOMER_STATES } from '../../model/customers.ts';
import { jsonIn, type Operation, pageOf, queryIn } from './operation.ts';

const texts = z.array(z.string());

const customerSchema = z.object({
  id: z.string(),
  name: z.string(),
  externalId: z.string().optional(),
  org: z.string(),
  accountId: z.string(),
  clients: texts,
  domains: texts,
  permissionSets: texts,
  connections: texts,
  state: z.enum(CUSTOMER_STATES),
});
const savedSchema = customerSchema.extend({ warnings: texts.optional() });
const addedSchema = z.object({ id: z.string(), setupUrl: z.string(), warnings: texts });

const removeQuery = z.object({
  erase: z.enum(['true', 'false']).optional().describe("Also erases the customer's people."),
});

export const customerOperations: readonly Operation[] = [
  {
    id: 'listCustomers',
    method: 'GET',
    path: '/customers',
    summary: 'List customers, or find one by your own ID',
    query: customerQuerySchema,
    answers: { 200: pageOf(customerSchema) },
    async handle(call) {
      const { items, next } = await call.configuration.listCustomers(queryIn(call, customerQuerySchema));
      return json(200, { items, next: next ?? null });
    },
  },
  {
    id: 'addCustomer',
    method: 'POST',
    path: '/customers',
    summary: 'Create a customer with an account, a draft connection that reaches only that account, and a set-up link',
    body: newCustomerSchema,
    answers: { 201: addedSchema.extend({ accountId: z.string() }) },
    handle: async (call) =>
      json(201, await call.configuration.addCustomer(jsonIn(call) as never, { baseUrl: call.broker.baseUrl })),
  },
  {
    id: 'getCustomer',
    method: 'GET',
    path: '/customers/{id}',
    summary: 'Get a customer',
    answers: { 200: customerSchema },
    async handle({ configuration, at }) {
      const customer = await configuration.getCustomer(at('id'));
      if (!customer) throw noSuchCustomer(at('id'));
      return json(200, customer);
    },
  },
  {
    id: 'putCustomer',
    method: 'PUT',
    path: '/customers/{id}',
    summary: 'Create or update a customer. Omitted keys stay as they are, and a repeat changes nothing',
    body: customerSettingsSchema,
    answers: { 200: savedSchema, 201: savedSchema },
    async handle(call) {
      const { customer, created, warnings } = await call.configuration.putCustomer(
        call.at('id'),
        jsonIn(call) as never,
      );
      return json(created ? 201 : 200, { ...customer, ...(warnings.length > 0 && { warnings }) });
    },
  },
  {
    id: 'suspendCustomer',
    method: 'POST',
    path: '/customers/{id}/suspend',
    summary: "Turn all of a customer's connections off, which ends their sessions",
    answers: { 200: savedSchema },
    handle: async ({ configuration, at }) => json(200, await configuration.suspendCustomer(at('id'))),
  },
  {
    id: 'resumeCustomer',
    method: 'POST',
    path: '/customers/{id}/resume',
    summary: "Turn a customer's connections on again, except those that an operator holds",
    answers: { 200: customerSchema },
    handle: async ({ configuration, at }) => json(200, await configuration.resumeCustomer(at('id'))),
  },
  {
    id: 'addCustomerConnection',
    method: 'POST',
    path: '/customers/{id}/connections',
    summary: "Add a draft connection for another of a customer's IdPs, with a set-up link",
    body: newConnectionSchema,
    answers: { 201: addedSchema },
    async handle(call) {
      const options = { baseUrl: call.broker.baseUrl };
      return json(201, await call.configuration.addCustomerConnection(call.at('id'), jsonIn(call) as never, options));
    },
  },
  {
    id: 'removeCustomer',
    method: 'DELETE',
    path: '/customers/{id}',
    summary: "End a customer's sessions, links and tokens, and free their domains",
    query: removeQuery,
    answers: { 204: undefined },
    async handle(call) {
      await call.configuration.removeCustomer(call.at('id'), { erase: queryIn(call, removeQuery).erase === 'true' });
      return reply(204, {});
    },
  },
];
