import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Table } from 'aws-cdk-lib/aws-dynamodb';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { newWorld } from '../support/index.ts';
import { denied } from './policy.ts';
import { FUNCTION_NAMES, resolved, synthesize } from './synth.ts';

const folder = mkdtempSync(join(tmpdir(), 'jit-broker-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

const TABLE_ARN = 'arn:aws:dynamodb:eu-west-1:123456789012:table/restored';
const STREAM_ARN = `${TABLE_ARN}/stream/2026-01-01T00:00:00.000`;
const SECRET_ARN = 'arn:aws:secretsmanager:eu-west-1:123456789012:secret:keys-AbCdEf';
let [plain, adopting] = [];

beforeAll(() => {
  writeFileSync(join(folder, 'handler.ts'), 'export default {};');
  plain = synthesize(folder);
  adopting = synthesize(folder, (stack) => ({
    publicUrl: 'https://example.com/auth/sso',
    handlers: { mine: join(folder, 'handler.ts') },
    table: Table.fromTableAttributes(stack, 'Table', { tableArn: TABLE_ARN, tableStreamArn: STREAM_ARN }),
    keysSecret: Secret.fromSecretCompleteArn(stack, 'Secret', SECRET_ARN),
  }));
}, 300_000);

const properties = (stack, type) => stack.ofType(type).map(({ Properties }) => Properties);
const streamReaders = () => properties(plain, 'AWS::Lambda::EventSourceMapping').filter((one) => one.StartingPosition);
const watched = () =>
  properties(plain, 'AWS::CloudWatch::Alarm')
    .flatMap((alarm) => alarm.Metrics?.flatMap(({ MetricStat }) => MetricStat?.Metric ?? []) ?? alarm)
    .map(({ MetricName, Dimensions }) => `${MetricName} ${Dimensions.map(({ Value }) => Value.Ref ?? Value)}`);

it.each(FUNCTION_NAMES)('alarms watch the faults, crashes and throttles of the %s function', (name) => {
  const { id, Properties } = plain.lambda(name);
  expect(watched()).toEqual(
    expect.arrayContaining([
      `Errors ${Properties.Environment.Variables.BROKER_NAME}`,
      `Errors ${id}`,
      `Throttles ${id}`,
    ]),
  );
});

it("alarms watch each reader of the stream, the index's throttles and the API's 429s", () => {
  const readers = properties(plain, 'AWS::Lambda::EventSourceMapping').map(({ FunctionName }) => FunctionName.Ref);
  const [{ AccessLogSettings }] = properties(plain, 'AWS::ApiGatewayV2::Stage');
  const [{ FilterPattern, LogGroupName, MetricTransformations }] = properties(plain, 'AWS::Logs::MetricFilter');
  const line = JSON.parse(AccessLogSettings.Format);
  expect([FilterPattern, line.status]).toEqual(['{ $.status = "429" }', '$context.status']);
  expect(JSON.stringify(AccessLogSettings.DestinationArn)).toContain(LogGroupName.Ref);
  expect(MetricTransformations[0].Dimensions).toEqual([{ Key: 'service', Value: '$.service' }]);
  expect(watched()).toEqual(
    expect.arrayContaining([
      ...readers.map((id) => `IteratorAge ${id}`),
      `WriteThrottleEvents history,${plain.ofType('AWS::DynamoDB::Table')[0].id}`,
      `${MetricTransformations[0].MetricName} ${line.service}`,
    ]),
  );
});

it('a logout that keeps failing ends among dead letters, which an alarm watches', () => {
  const { RedrivePolicy } = properties(plain, 'AWS::SQS::Queue').find((queue) => queue.RedrivePolicy);
  const alarm = plain.ofType('AWS::CloudWatch::Alarm').find(({ id }) => id.includes('UndeliveredLogouts'));
  expect(alarm.Properties.Dimensions[0].Value['Fn::GetAtt'][0]).toBe(
    RedrivePolicy.deadLetterTargetArn['Fn::GetAtt'][0],
  );
});

it("only the queue's own messages are among its dead letters, so that SQS can redrive them", () => {
  const { RedrivePolicy } = properties(plain, 'AWS::SQS::Queue').find((queue) => queue.RedrivePolicy);
  const destinations = streamReaders().map(({ DestinationConfig }) => DestinationConfig.OnFailure.Destination);
  expect(destinations).not.toContainEqual(RedrivePolicy.deadLetterTargetArn);
});

it("alarms watch the depth of every dead-letter queue, and the age of the logout queue's oldest message", () => {
  const expected = plain
    .ofType('AWS::SQS::Queue')
    .map(({ id, Properties }) => [
      Properties.RedrivePolicy ? 'ApproximateAgeOfOldestMessage' : 'ApproximateNumberOfMessagesVisible',
      id,
    ]);
  const onQueues = properties(plain, 'AWS::CloudWatch::Alarm')
    .filter(({ Namespace }) => Namespace === 'AWS/SQS')
    .map(({ MetricName, Dimensions }) => [MetricName, Dimensions[0].Value['Fn::GetAtt'][0]]);
  expect(onQueues.sort()).toEqual(expected.sort());
});

it("a new reader takes all of the stream's 24 hours", () => {
  expect(streamReaders().map((reader) => reader.MaximumRecordAgeInSeconds > 24 * 3600)).toEqual([true, true]);
});

it('Setup is not retried, and has ended before CloudFormation gives up on it', () => {
  const setup = plain.lambda('setup');
  const [{ id, Properties }] = plain.ofType('AWS::Lambda::EventInvokeConfig');
  expect(Properties).toMatchObject({ FunctionName: { Ref: setup.id }, MaximumRetryAttempts: 0 });
  for (const resource of ['Routing', 'Setup'].flatMap((type) => plain.ofType(`Custom::JitBroker${type}`))) {
    expect(resource.DependsOn).toContain(id);
    expect(Properties.MaximumEventAgeInSeconds + setup.Properties.Timeout).toBeLessThan(
      Number(resource.Properties.ServiceTimeout),
    );
  }
});

it("Lambda lets the pages of a large connection's sessions queue each other", () => {
  expect(plain.lambda('logout').Properties.RecursiveLoop).toBe('Allow');
});

it('Setup is called again when the code, the table or the secret changes', () => {
  const [[before], [after]] = [plain, adopting].map((stack) => properties(stack, 'Custom::JitBrokerSetup'));
  expect(after.Configuration).toBe(before.Configuration);
  for (const name of ['Code', 'Table', 'Keys']) expect(after[name]).not.toEqual(before[name]);
  expect(before.Code).toContain(plain.lambda('setup').Properties.Code.S3Key);
});

it('a public URL with a path is served, whether or not the path reaches the API', async () => {
  const routes = (stack) => properties(stack, 'AWS::ApiGatewayV2::Route').map(({ RouteKey }) => RouteKey);
  expect(routes(adopting).sort()).toEqual(
    routes(plain)
      .flatMap((key) => [key, key.replace(' ', ' /auth/sso')])
      .sort(),
  );
  const world = await newWorld({ baseUrl: 'https://example.com/auth/sso' });
  for (const path of ['', '/../..']) {
    const { issuer } = await world.request('GET', `${path}/.well-known/openid-configuration`);
    expect(issuer).toBe('https://example.com/auth/sso');
  }
});

it.each(['/saml', '/oauth', '/api'])('so is one whose path, %s, also begins routes of the broker', async (prefix) => {
  const world = await newWorld({ baseUrl: `https://example.com${prefix}` });
  for (const start of ['', '/..']) {
    const paths = ['/saml/idp/metadata', '/oauth/jwks', '/api/v1/connections'];
    const replies = await Promise.all(paths.map((path) => world.request('GET', start + path)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 401]);
  }
});

it('an adopted table and secret are used, and no others are made', () => {
  expect([...adopting.ofType('AWS::DynamoDB::Table'), ...adopting.ofType('AWS::SecretsManager::Secret')]).toEqual([]);
  expect(adopting.lambda('acs').Properties.Environment.Variables).toMatchObject({
    TABLE_NAME: 'restored',
    KEYS_SECRET_ARN: SECRET_ARN,
  });
  // DynamoDB throttles a stream's shard that has more than two readers.
  const readers = properties(adopting, 'AWS::Lambda::EventSourceMapping').filter((one) => one.StartingPosition);
  expect(readers.map(({ EventSourceArn }) => EventSourceArn)).toEqual([STREAM_ARN, STREAM_ARN]);
  const resources = properties(adopting, 'AWS::IAM::Policy').flatMap(({ PolicyDocument }) =>
    PolicyDocument.Statement.flatMap(({ Resource }) => Resource),
  );
  expect(resources).toEqual(expect.arrayContaining([TABLE_ARN, STREAM_ARN, SECRET_ARN]));
});

it('the logs outlive the stack, and neither its deletion nor a rollback leaves a name that blocks the next deploy', () => {
  const groups = plain.ofType('AWS::Logs::LogGroup');
  expect(new Set(groups.map((group) => `${'LogGroupName' in group.Properties} ${group.DeletionPolicy}`))).toEqual(
    new Set(['false RetainExceptOnCreate', 'true RetainExceptOnCreate']),
  );
  const { LogGroupName } = groups.find(({ id }) => id.includes('AccessLogs')).Properties;
  expect(JSON.stringify(LogGroupName)).toMatch(/"\/aws\/vendedlogs\/.*AWS::StackId/);
});

it('a key in a policy is a whole partition key, or a prefix up to a separator', () => {
  const patterns = properties(plain, 'AWS::IAM::Policy')
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
    .flatMap(({ Condition }) => Condition?.['ForAllValues:StringLike']?.['dynamodb:LeadingKeys'] ?? []);
  expect(patterns).toContain('config#client');
  expect(patterns.filter((pattern) => !/^[\w#]+(#\*)?$/.test(pattern))).toEqual([]);
});

it('the simulator denies a transaction that only one reading of LeadingKeys allows', async () => {
  const statement = (action, ...keys) => ({
    Effect: 'Allow',
    Action: `dynamodb:${action}`,
    Resource: 'table.Arn',
    Condition: { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': keys } },
  });
  const TransactItems = [
    { Put: { TableName: 'table', Item: { pk: { S: 'a#1' } } } },
    { Delete: { TableName: 'table', Key: { pk: { S: 'b' } } } },
  ];
  const count = async (...statements) =>
    (await denied(statements, [{ operation: 'TransactWriteItems', input: { TransactItems } }])).length;
  expect(await count(statement('PutItem', 'a#*'), statement('DeleteItem', 'b'))).toBe(2);
  expect(await count(statement('PutItem', 'a#*', 'b'), statement('DeleteItem', 'a#*', 'b'))).toBe(0);
});

it("a failed backup or copy of the stack's table reaches a queue that an alarm watches", () => {
  const stack = synthesize(folder, {
    backup: { vaultArn: 'arn:aws:backup:eu-north-1:123456789012:backup-vault:copies' },
  });
  const { EventPattern, Targets } = properties(stack, 'AWS::Events::Rule').find((rule) => rule.EventPattern);
  expect(resolved(EventPattern, String)).toEqual({
    source: ['aws.backup'],
    'detail-type': ['Backup Job State Change', 'Copy Job State Change'],
    detail: { resourceArn: ['BrokerStorageTable5282D205.Arn'], state: ['FAILED', 'ABORTED', 'EXPIRED'] },
  });
  const alarm = stack.ofType('AWS::CloudWatch::Alarm').find(({ id }) => id.includes('FailedBackup'));
  expect(alarm.Properties.Dimensions[0].Value['Fn::GetAtt'][0]).toBe(Targets[0].Arn['Fn::GetAtt'][0]);
});
