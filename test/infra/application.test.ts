import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runSimulation } from '@cloud-copilot/iam-simulate';
import { App, CfnParameter, Stack } from 'aws-cdk-lib';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { BrokerApiKey, BrokerClient } from '../../infra/index.ts';
import { configurationOf } from '../../lib/config/manage.ts';
import { apiCaller, applyFile } from '../support/customers.ts';
import { redeem, WEB } from '../support/oidc.ts';
import { httpClient, IDP, ORG } from '../support/world.ts';
import { createTableOf, deployLocally } from './deployment.ts';
import { denied } from './policy.ts';
import { resolved, synthesize } from './synth.ts';

const folder = mkdtempSync(join(tmpdir(), 'jit-broker-test-'));
const configuration = { orgs: [ORG], connections: [{ id: 'idp', org: 'acme', idp: IDP }] };
let [stack, broker, template] = [];

const propertiesOf = (type) => Object.values(template.Resources).find(({ Type }) => Type === type).Properties;

beforeAll(() => {
  stack = synthesize(folder, { configuration, publicUrl: 'https://api.example' }, (app, own) => {
    broker = own.node.findChild('Broker');
    const product = new Stack(app, 'Product');
    const redirectUris = [`${new CfnParameter(product, 'Site').valueAsString}/callback`];
    const client = { broker, clientId: 'web', connections: ['idp'], redirectUris, generateSecret: true };
    new BrokerClient(product, 'Web', { ...client, branding: { name: 'Café' } });
    new BrokerApiKey(product, 'Onboarding', { broker, scopes: ['customers'] });
    new BrokerClient(own, 'Spa', { broker, clientId: 'spa', redirectUris: [`${broker.url}/spa`] });
  });
  template = stack.app.synth().getStackByName('Product').template;
}, 300_000);
afterAll(() => rmSync(folder, { recursive: true }));

it("an application's stack has no role, and lets only the Setup function read its secrets", async () => {
  const types = new Set(Object.values(template.Resources).map(({ Type }) => Type));
  expect([...types].sort()).toEqual([
    'AWS::SecretsManager::ResourcePolicy',
    'AWS::SecretsManager::Secret',
    'Custom::JitBrokerApiKey',
    'Custom::JitBrokerClient',
  ]);
  const exported = Object.values(stack.template.Outputs).filter(({ Export }) => Export);
  expect(JSON.stringify(exported.map(({ Value }) => Value))).toMatch(/^(?!.*Table)(?=.*SetupRole)(?=.*SetupFunction)/);

  const role = 'arn:aws:iam::123456789012:role/setup';
  const policy = propertiesOf('AWS::SecretsManager::ResourcePolicy').ResourcePolicy;
  const resourcePolicy = JSON.parse(JSON.stringify(policy), (_, value) => (value['Fn::ImportValue'] ? role : value));
  const resource = { accountId: '123456789012', resource: 'arn:aws:secretsmanager:eu-west-1:123456789012:secret:web' };
  const resultOf = async (principal, action) => {
    const request = { principal, action: `secretsmanager:${action}`, resource, contextVariables: {} };
    const none = { identityPolicies: [], serviceControlPolicies: [], resourceControlPolicies: [] };
    return (await runSimulation({ ...none, resourcePolicy, request }, {})).overallResult;
  };
  expect(await resultOf(role, 'GetSecretValue')).toBe('Allowed');
  expect(await resultOf(role, 'PutSecretValue')).toBe('ImplicitlyDenied');
  expect(await resultOf(`${role}-other`, 'GetSecretValue')).toBe('ImplicitlyDenied');
  expect(stack.ofType('Custom::JitBrokerClient')[0].DependsOn).toContain(stack.ofType('Custom::JitBrokerSetup')[0].id);
});

it.each([
  [BrokerClient, { clientId: 'a b' }, 'clientId: '],
  [BrokerClient, { redirectUris: ['http://app.example/cb'] }, 'redirectUris[0]: '],
  [BrokerClient, { redirectUri: 'https://app.example' }, 'redirectUri'],
  [BrokerClient, { backchannelLogoutUri: 'http://127.0.0.1/out' }, 'backchannelLogoutUri must be HTTPS'],
  [BrokerClient, { secretVersion: 2 }, 'secretVersion needs generateSecret'],
  [BrokerClient, { broker: undefined }, 'broker must be a JitBroker'],
  [BrokerApiKey, { scopes: ['admin'] }, 'scopes must list'],
  [BrokerApiKey, { scopes: [] }, 'scopes must list'],
  [BrokerApiKey, { scope: 'people' }, 'scope is not a prop'],
])('bad props fail at synth with their name: %#', (Made, props, message) => {
  const good = Made === BrokerClient && { clientId: 'web', redirectUris: WEB.redirectUris };
  expect(() => new Made(new Stack(new App({ outdir: folder })), 'It', { broker, ...good, ...props })).toThrow(message);
});

it('creating, updating, rolling back and deleting each do what CloudFormation means', async () => {
  await createTableOf(stack, 'application');
  const local = await deployLocally(stack, 'application');
  const http = { ...httpClient('https://api.example', local.gateway), baseUrl: 'https://api.example' };
  const operator = configurationOf(local.table, { actor: { type: 'command' }, allowLoopbackHttp: false });
  const newSecret = (arn) => local.aws.secrets.set(arn, randomBytes(24).toString('hex')).get(arn);

  /** Plays CloudFormation for one resource, which remembers its properties and its physical ID. */
  function resource(ResourceType, LogicalResourceId, first) {
    const declared = resolved(propertiesOf(ResourceType), (name) => (name === 'Site' ? 'https://app.example' : name));
    let [properties, PhysicalResourceId] = [{ ...declared, ...first }];
    return async (RequestType, changes, more) => {
      const OldResourceProperties = properties;
      properties = { ...properties, ...changes };
      const StackId = 'arn:aws:cloudformation:eu-west-1:123456789012:stack/Product/guid';
      await local.invoke('setup', {
        ...{ RequestType, ResourceType, StackId, LogicalResourceId, PhysicalResourceId, OldResourceProperties },
        ...{ ResponseURL: local.aws.endpoint, ResourceProperties: properties, ...more },
      });
      const answer = local.aws.answers.at(-1);
      if (!more) PhysicalResourceId = answer.PhysicalResourceId;
      return answer;
    };
  }
  async function isAccepted(client_secret) {
    const { error, body } = await redeem(http, 'none', { client_secret });
    expect(['invalid_grant', 'invalid_client'], body + local.hosts.web.log).toContain(error);
    return error === 'invalid_grant';
  }
  // A function takes one event at a time.
  const works = (...secrets) => Array.fromAsync(secrets, isAccepted);
  const client = async (id = 'web') => (await operator.get('client', id))?.entry;

  const [first, second] = [newSecret('first'), newSecret('second')];
  const web = resource('Custom::JitBrokerClient', 'Web', { SecretArn: 'first' });
  expect(await web('Create')).toMatchObject({ Status: 'SUCCESS', PhysicalResourceId: 'client/web' });
  expect(await client()).toMatchObject({ redirectUris: WEB.redirectUris, branding: { name: 'Café' } });
  expect(await works(first, second, undefined)).toEqual([true, false, false]);

  // Nobody else takes the client or removes it: not another resource, the broker's stack, or apply --prune.
  const rival = resource('Custom::JitBrokerClient', 'Rival', { SecretArn: 'second' });
  expect(await rival('Create')).toMatchObject({ Status: 'FAILED', Reason: expect.stringContaining('Product/Web') });
  expect((await rival('Delete', {}, { PhysicalResourceId: 'client/web' })).Status).toBe('SUCCESS');
  const deployBroker = async (clients) => {
    const declared = JSON.parse(stack.ofType('Custom::JitBrokerSetup')[0].Properties.Configuration);
    const ResourceProperties = { Configuration: JSON.stringify({ ...declared, clients }) };
    await local.invoke('setup', { RequestType: 'Update', ResponseURL: local.aws.endpoint, ResourceProperties });
    return local.aws.answers.at(-1);
  };
  expect((await deployBroker([WEB])).Reason).toContain('belongs to the BrokerClient Product/Web');
  expect((await deployBroker([])).Data.Warnings).not.toContain('web');
  await applyFile({ table: local.table }, configuration, { prune: true });
  expect(await works(first, second)).toEqual([true, false]);

  // A new secret leaves the former one working, and so does its rollback, and that of a removed secret.
  await web('Update', { SecretArn: 'second' });
  expect(await works(first, second)).toEqual([true, true]);
  await web('Update', { SecretArn: 'first' });
  await web('Update', { SecretArn: undefined });
  expect(await works(first, undefined)).toEqual([false, true]);
  await web('Update', { SecretArn: 'first' });
  expect(await works(first, second, undefined)).toEqual([true, false, false]);

  // A value that is wrong at deploy changes nothing, and a deploy undoes nothing that an operator did.
  const keys = (more) => ({ Keys: JSON.stringify({ redirectUris: WEB.redirectUris, ...more }) });
  expect(await web('Update', keys({ redirectUris: ['site/callback'] }))).toMatchObject({
    Status: 'FAILED',
    PhysicalResourceId: 'client/web',
    Reason: expect.stringContaining('redirectUris[0]'),
  });
  const replaced = await operator.createClientSecret('web');
  await operator.patch('client', 'web', { refreshTokens: true });
  expect((await web('Update', keys({ groupsInIdToken: false }))).Data.Warnings).toContain('refreshTokens');
  expect(await client()).toMatchObject({ refreshTokens: true, groupsInIdToken: false });
  expect(await works(first, replaced)).toEqual([false, true]);

  // Nor does a rollback bring back the secret that the operator has ended.
  await web('Update', { SecretArn: 'second' });
  expect((await web('Update', { SecretArn: 'first' })).Data.Warnings).toContain('Raise secretVersion');
  expect(await works(first, second)).toEqual([false, true]);

  // Another ID is another client, and CloudFormation deletes the old one afterwards.
  const customer = { id: 'initech', name: 'Initech', clients: ['web'], profile: 'Portal User' };
  await operator.addCustomer(customer, { baseUrl: http.baseUrl });
  expect((await web('Update', { ClientId: 'shop' })).PhysicalResourceId).toBe('client/shop');
  const old = { PhysicalResourceId: 'client/web' };
  expect(await web('Delete', {}, old)).toMatchObject({ Status: 'FAILED', Reason: expect.stringContaining('initech') });
  expect(await works(replaced)).toEqual([true]);
  await operator.removeCustomer('initech');
  expect([(await web('Delete', {}, old)).Status, (await web('Delete', {}, old)).Status]).toEqual([
    'SUCCESS',
    'SUCCESS',
  ]);
  expect([await client(), (await client('shop')).id]).toEqual([undefined, 'shop']);

  const [one, two] = [newSecret('one'), newSecret('two')];
  const statuses = (key) =>
    Array.fromAsync(
      ['/customers', '/orgs/acme/users'],
      async (path) => (await apiCaller(http, key)('GET', path)).status,
    );
  const key = resource('Custom::JitBrokerApiKey', 'Onboarding', { SecretArn: 'one' });
  const { PhysicalResourceId: firstKey } = await key('Create');
  expect(await statuses(one)).toEqual([200, 403]);
  const terms = (scopes) => ({ Terms: JSON.stringify({ name: 'key', scopes }) });
  expect((await key('Update', terms(['people']))).PhysicalResourceId).toBe(firstKey);
  expect(await statuses(one)).toEqual([403, 200]);

  // A replacement that rolls back deletes the new key.
  const { PhysicalResourceId } = await key('Update', { SecretArn: 'two' }, { PhysicalResourceId: firstKey });
  expect([await statuses(one), await statuses(two)].flat()).toEqual([403, 200, 403, 200]);
  await key('Delete', {}, { PhysicalResourceId });
  expect([await statuses(one), await statuses(two)].flat()).toEqual([403, 200, 401, 401]);
  await operator.revokeApiKey(firstKey.split('/')[1]);
  expect((await key('Update', { SecretArn: 'one', ...terms(['customers']) })).Data.Warnings).toContain('stays revoked');
  expect([await statuses(one), (await key('Delete')).Status].flat()).toEqual([401, 401, 'SUCCESS']);

  const said = JSON.stringify([local.aws.answers, local.hosts.setup.log, await Array.fromAsync(local.table.scan())]);
  expect([first, second, one, two].filter((secret) => said.includes(secret))).toEqual([]);
  const ownCalls = local.callsOf('setup').filter(({ input }) => !/^(first|second|one|two)$/.test(input.SecretId));
  expect(await denied(local.deployed(stack.statementsOf('setup')), ownCalls)).toEqual([]);
}, 300_000);
