import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runSimulation } from '@cloud-copilot/iam-simulate';

/** Function → its IAM statements in the last release, which a rollback restores before it restores the code. */
export const LAST_RELEASE_POLICIES = JSON.parse(
  readFileSync(join(import.meta.dirname, '../released/0.3/policies.json'), 'utf8'),
);

/** Notes on each call the path that caused it. `calls` are one function's, just after it has answered `event`. */
export function notePath(calls, event) {
  for (const call of calls) call.path ??= event.rawPath;
}

/** Whether a call belongs to a SAML login or a token request, which must go on working during a rollback. */
export const isOfSignIn = ({ path }) => /\/(acs|login|authorize|token|userinfo|jwks)$/.test(path);

/** AWS does not say whether an action inside a transaction is checked against its own key, or against all of them. */
const READINGS = ['own keys', 'all keys'];
const ACCOUNT = '123456789012';
const RESOURCE_TYPES = {
  dynamodb: 'table/',
  secretsmanager: 'secret:',
  events: 'event-bus/',
  logs: 'log-group:',
  sqs: '',
};

/** The tests know a resource by a name such as `Table.Arn`. The simulator needs an ARN of the action's service. */
function arnOf(action, name) {
  const service = action.split(':')[0];
  if (name === '*' || name.startsWith('arn:')) return name;
  return `arn:aws:${service}:eu-west-1:${ACCOUNT}:${RESOURCE_TYPES[service]}${name}`;
}

/** What IAM would be asked for an API call: one request for each action inside it. */
export function requestsOf({ operation, input }, reading = 'own keys') {
  if (operation.endsWith('SecretValue')) return [{ action: `secretsmanager:${operation}`, resource: input.SecretId }];
  if (input.QueueUrl) return [{ action: `sqs:${operation.replace(/Batch$/, '')}`, resource: `${input.QueueUrl}.Arn` }];
  if (operation === 'PutEvents')
    return input.Entries.map((entry) => ({ action: 'events:PutEvents', resource: `${entry.EventBusName}.Arn` }));
  if (operation === 'Scan') return [{ action: 'dynamodb:Scan', resource: `${input.TableName}.Arn` }];
  if (operation === 'BatchGetItem') {
    return Object.entries(input.RequestItems).map(([table, { Keys }]) => ({
      action: 'dynamodb:BatchGetItem',
      resource: `${table}.Arn`,
      leadingKeys: Keys.map(({ pk }) => pk.S),
    }));
  }
  const actions = input.TransactItems?.map((item) => Object.entries(item)[0]).map(([name, body]) => [
    `${name}Item`,
    body,
  ]) ?? [[operation, input]];
  const keyOf = ({ Item, Key, KeyConditionExpression, ExpressionAttributeValues }) =>
    ((Item ?? Key)?.pk ?? ExpressionAttributeValues[/= (:\w+)/.exec(KeyConditionExpression)[1]]).S;
  return actions.map(([action, body]) => ({
    action: `dynamodb:${action}`,
    resource: `${body.TableName}.Arn${body.IndexName ? `/index/${body.IndexName}` : ''}`,
    leadingKeys: reading === 'all keys' ? actions.map(([, other]) => keyOf(other)) : [keyOf(body)],
  }));
}

/** Asks the IAM simulator, which works from the data in its own package. */
export async function allows(statements, { action, resource, leadingKeys }) {
  const Statement = statements.map((statement) => ({
    ...statement,
    Resource: [statement.Resource].flat().map((name) => arnOf([statement.Action].flat()[0], name)),
  }));
  const simulation = {
    identityPolicies: [{ name: 'function', policy: { Version: '2012-10-17', Statement } }],
    serviceControlPolicies: [],
    resourceControlPolicies: [],
    request: {
      principal: `arn:aws:iam::${ACCOUNT}:role/function`,
      action,
      resource: { accountId: ACCOUNT, resource: arnOf(action, resource) },
      contextVariables: leadingKeys ? { 'dynamodb:LeadingKeys': leadingKeys } : {},
    },
  };
  const response = await runSimulation(simulation, {});
  if (response.resultType === 'error') throw new Error(`${action} ${resource}: ${JSON.stringify(response.errors)}`);
  return response.overallResult === 'Allowed';
}

/** The requests inside `calls` that the statements do not allow, under either reading. */
export async function denied(statements, calls) {
  const requests = READINGS.flatMap((reading) => calls.flatMap((call) => requestsOf(call, reading)));
  const found = [];
  for (const request of new Map(requests.map((one) => [JSON.stringify(one), one])).values()) {
    if (!(await allows(statements, request))) found.push(request);
  }
  return found;
}
