import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { CreateTableCommand } from '@aws-sdk/client-dynamodb';
import { decodeJwt } from 'jose';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { configurationOf } from '../../lib/config/manage.ts';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { fitsGateway } from '../../lib/local/aws-rules.ts';
import { acsEvent, gatewayEvent } from '../../lib/local/events.ts';
import { SAMPLE_OWNER } from '../../lib/local/sample.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { serviceProvider } from '../../lib/saml/metadata/service-provider.ts';
import { listSettings } from '../../lib/store/config/configuration.ts';
import { claimsOn } from '../../lib/store/config/entry-index.ts';
import { inDirectory } from '../../lib/store/records/directory.ts';
import { openLocalStream } from '../../lib/store/table/local-stream.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { createClient } from '../../lib/store/table/sdk-client.ts';
import { Table } from '../../lib/store/table/table.ts';
import { cli, ROOT, scratchFolder } from '../support/cli.ts';
import { apiOf, customer, routeOf, writeAsReleased } from '../support/customers.ts';
import { startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, httpClient, IDP, idpKey, ORG, person } from '../support/index.ts';
import { authnRequestIn, authorize, parametersOf, redeem, userinfo, WEB } from '../support/oidc.ts';
import { claimsOf, logInAt, oidcConnection, SECRET, startProvider } from '../support/oidc-idp.ts';
import { encryptAssertion, idpMetadata, toPem } from '../support/saml.ts';
import { members, scimCaller, scimUser } from '../support/scim.ts';
import { draft, employee, openLink } from '../support/setup.ts';
import { logoutRequest, overPost } from '../support/single-logout.ts';
import { callerEnvironment, startAwsStandIn } from './aws-stand-in.ts';
import { startFunction } from './lambda-host.ts';
import { logoutPump } from './logout-pump.ts';
import { allows, denied, isOfSignIn, LAST_RELEASE_POLICIES, notePath, requestsOf } from './policy.ts';
import { FUNCTION_NAMES as NAMES, resolved, synthesize } from './synth.ts';

/** One deployment's life, in order. Each function runs from its synthesized asset, outside the checkout. */

const BASE_URL = 'https://api.example';
const folder = mkdtempSync(join(tmpdir(), 'jit-broker-test-'));
const run = {};
const secrets = [];
let [stack, aws, proxy, site, table, broker, streamArn, tlsOptions] = [];
let published = idpMetadata(IDP);

const deployed = (value) => resolved(value, (name) => (name.endsWith('.ApiEndpoint') ? BASE_URL : name));
const environmentOf = (caller) => callerEnvironment(caller, aws, proxy, join(folder, 'site.pem'));
const command = (args, files) =>
  cli([...args, '--stack', 'Test'], { cwd: scratchFolder(files), env: environmentOf('operator') });
const logged = (name) =>
  run[name].log
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const callsOf = (name) => [...proxy.calls, ...aws.calls].filter(({ caller }) => caller === name);
const connectionIds = async () => (await listSettings(table, 'connection')).map(({ value }) => value.id);

async function deploy(RequestType, change = (configuration) => configuration) {
  const configuration = JSON.parse(stack.ofType('Custom::JitBrokerSetup')[0].Properties.Configuration);
  await run.setup.invoke({
    RequestType,
    ResponseURL: aws.endpoint,
    RequestId: 'r',
    ResourceProperties: { Configuration: JSON.stringify(change(configuration)) },
  });
  return aws.answers.at(-1);
}

async function signIn(id, who, more) {
  const sp = serviceProvider(BASE_URL, { id });
  const { body } = await broker.request('GET', `/saml/${id}/metadata`);
  const certificate = /use="encryption".*?<ds:X509Certificate>([^<]+)/.exec(body)[1];
  const xml = await encryptAssertion(signedResponse(idpKey, { sp, ...who, ...more }), certificate);
  secrets.push(btoa(xml).slice(0, 60));
  return broker.send(acsEvent(sp.acsUrl, xml));
}

beforeAll(async () => {
  const tls = await generateSigningKey('localhost');
  writeFileSync(join(folder, 'site.pem'), toPem(tls.certificate));
  tlsOptions = { key: tls.privateKey, cert: toPem(tls.certificate) };
  site = createServer(tlsOptions, (_, response) => response.end(published)).listen(0, '127.0.0.1');
  await once(site, 'listening');
  const connections = [
    {
      id: 'idp',
      org: 'acme',
      idp: { metadata: `https://localhost:${site.address().port}/metadata` },
      errorUrl: 'https://app.example/error',
      singleLogout: true,
    },
    { id: 'custom', org: 'acme', idp: IDP, provisioning: { handler: 'byDomain' } },
  ];
  stack = synthesize(folder, {
    configuration: { orgs: [ORG], connections, clients: [WEB] },
    handlers: { byDomain: join(ROOT, 'docs/examples/company-by-domain.ts') },
  });
  aws = await startAwsStandIn(() => deployed(stack.template.Outputs));
  proxy = await startFaultProxy(endpoint);

  const [{ id: TableName, Properties }] = stack.ofType('AWS::DynamoDB::Table');
  const StreamSpecification = { ...Properties.StreamSpecification, StreamEnabled: true };
  const created = await createClient(locateTable(endpoint)).send(
    new CreateTableCommand({ ...Properties, TableName, StreamSpecification }),
  );
  streamArn = created.TableDescription.LatestStreamArn;
  table = Table.open(locateTable(endpoint, TableName));
  for (const name of NAMES) {
    const { Environment, Timeout } = stack.lambda(name).Properties;
    const variables = { ...deployed(Environment.Variables), ...environmentOf(name) };
    run[name] = await startFunction(stack.copyAsset(name), variables, Timeout * 1000);
  }
  const functionOf = ({ rawPath }) =>
    /^\/(api|setup)\//.test(rawPath) ? 'api' : /\/(acs|callback)$/.test(rawPath) ? 'acs' : 'web';
  broker = httpClient(BASE_URL, (event) => {
    const { rawPath, rawQueryString, headers, cookies = [], requestContext } = event;
    const url = new URL(`${BASE_URL}${rawPath}?${rawQueryString}`);
    expect(fitsGateway(requestContext.http.method, url, { ...headers, cookie: cookies.join('; ') })).toBe(true);
    const name = functionOf(event);
    return run[name].invoke(event).finally(() => notePath(callsOf(name), event));
  });
}, 300_000);

afterAll(async () => {
  await Promise.all(Object.values(run).map((host) => host.stop()));
  aws?.stop();
  proxy?.stop();
  site?.close().closeAllConnections();
  rmSync(folder, { recursive: true });
});

it('the setup makes the keys and applies the configuration', async () => {
  expect(await deploy('Create')).toMatchObject({ Status: 'SUCCESS', RequestId: 'r' });
  expect([aws.secrets.size, await connectionIds()]).toEqual([1, ['custom', 'idp']]);
  await inDirectory(table, 'acme', (changeSet) => changeSet.put('User', SAMPLE_OWNER));
});

it('a cold function that refuses at once leaves no read running', async () => {
  // Both requests start to read the keys early, and then do not need them. The host fails an answer that comes first.
  aws.delayMs = 1000;
  onTestFinished(() => {
    aws.delayMs = 0;
  });
  expect((await redeem(broker, 'junk', { client_id: 'nobody' })).error).toBe('invalid_client');
  const sp = serviceProvider(BASE_URL, { id: 'nobody' });
  const xml = await encryptAssertion(signedResponse(idpKey, { sp, ...person('ada') }), idpKey.certificate);
  expect((await broker.send(acsEvent(sp.acsUrl, xml))).status).toBe(404);
  for (const name of ['web', 'acs'])
    expect(callsOf(name).map(({ operation }) => operation)).toContain('GetSecretValue');
});

it('an encrypted login reaches an application', async () => {
  const inResponseTo = authnRequestIn(await authorize(broker)).id;
  const { code } = parametersOf(
    await signIn('idp', person('ada', { 'Account.AccountNumber': 'example.com' }), { inResponseTo }),
  );
  const { id_token, access_token } = await redeem(broker, code);
  secrets.push(code.split('.')[1], id_token, access_token);
  expect(decodeJwt(id_token)).toMatchObject({ iss: BASE_URL, email: 'ada@example.com' });
  expect((await userinfo(broker, access_token)).email).toBe('ada@example.com');
  expect((await redeem(broker, code, { code_verifier: undefined })).error).toBe('invalid_grant');
  expect(
    (await broker.request('OPTIONS', '/oauth/token', { headers: { origin: 'https://app.example' } })).headers[
      'access-control-allow-origin'
    ],
  ).toBeDefined();
});

it('an IdP logs a person out, and a forged logout is recorded', async () => {
  const inResponseTo = authnRequestIn(await authorize(broker)).id;
  const reply = await signIn('idp', person('ada', { 'Account.AccountNumber': 'example.com' }), { inResponseTo });
  const { access_token } = await redeem(broker, parametersOf(reply).code);
  const xml = logoutRequest({ baseUrl: BASE_URL, now: () => new Date() }, { nameId: 'ada' });
  expect((await overPost(broker, xml, { key: null })).status).toBe(400);
  expect((await overPost(broker, xml)).status).toBe(200);
  expect((await userinfo(broker, access_token)).status).toBe(401);
});

it("a refused visitor's way back depends on how many connections the application has", async () => {
  const started = await authorize(broker);
  const sp = serviceProvider(BASE_URL, { id: 'idp' });
  const xml = signedResponse(idpKey, {
    sp,
    nameId: 'nobody',
    attributes: {},
    inResponseTo: authnRequestIn(started).id,
  });
  const headers = { cookie: started.headers['set-cookie'].split(';')[0] };
  expect((await broker.request('POST', '/saml/idp/acs', { form: { SAMLResponse: btoa(xml) }, headers })).status).toBe(
    303,
  );
  expect(
    proxy.calls.some(({ caller, input }) => caller === 'acs' && JSON.stringify(input).includes('ref#usedBy#web')),
  ).toBe(true);
});

it('a custom handler runs, an email changes, and refusals are recorded', async () => {
  const bob = (mail) => ({ nameId: 'bob', attributes: { mail, sn: 'Builder' } });
  expect((await signIn('custom', bob('bob@example.com'))).account.action).toBe('unchanged');
  expect((await signIn('custom', bob('robert@example.com'))).contact.action).toBe('updated');
  expect(
    (
      await signIn('custom', {
        nameId: 'bob',
        attributes: { mail: 'robert@example.com', sn: 'Builder', groups: 'partners' },
      })
    ).contact.action,
  ).toBe('unchanged');
  expect((await signIn('idp', person('eve', { 'User.Username': 'ada@example.com' }))).error.code).toBe(12);
  const { loginId } = await broker.send(acsEvent(`${BASE_URL}/saml/idp/acs`, 'junk'));
  expect((await command(['logins', loginId, '--connection', 'idp', '--json'])).json().cause).toMatch(/^structure/);
});

it('logs are JSON with the login ID and metrics of few dimensions, and hold no secret or personal data', () => {
  const lines = logged('acs');
  expect(lines.filter(({ message }) => message === 'Login').find(({ outcome }) => outcome !== 'refused')).toMatchObject(
    {
      loginId: expect.stringMatching(/^\w{32}$/),
      outcome: 'success',
      step: 7,
    },
  );
  const metrics = lines.flatMap(({ _aws }) => _aws?.CloudWatchMetrics ?? []);
  expect(
    new Set(metrics.map(({ Dimensions, Metrics }) => `${Dimensions}: ${Metrics.map(({ Name }) => Name)}`)),
  ).toEqual(new Set(['service,Outcome: Logins', 'service,Step: Logins', 'service: Retries,Latency']));
  expect(JSON.stringify(stack.ofType('AWS::CloudWatch::Alarm'))).toContain(
    `"${lines.find(({ _aws }) => _aws).service}"`,
  );
  const everything = Object.values(run)
    .map(({ log }) => log)
    .join();
  for (const secret of [...secrets, 'PRIVATE KEY', '@example.com']) expect(everything).not.toContain(secret);
});

it('an outage raises the alarm on errors, although every answer is a redirect', async () => {
  const alarm = stack.ofType('AWS::CloudWatch::Alarm').find(({ id }) => id.includes('MonitoringErrors'));
  const { MetricName, Dimensions } = alarm.Properties.Metrics[0].MetricStat.Metric;
  const count = (name) =>
    logged(name).filter((line) => line[MetricName] && line.service === Dimensions[0].Value).length;
  expect([count('web'), count('acs')]).toEqual([0, 0]);
  const failing = (caller, isHit) => (call) => (call.caller === caller && call.items.some(isHit) ? 'error' : undefined);

  proxy.decide = failing('web', () => true);
  expect((await authorize(broker)).status).toBe(303);
  // The refusal itself can be recorded, so that only the failed commit is there to count.
  proxy.decide = failing('acs', (item) => item.includes(' login#'));
  const xml = signedResponse(idpKey, { sp: serviceProvider(BASE_URL, { id: 'idp' }), ...person('ada') });
  const form = { SAMLResponse: Buffer.from(xml).toString('base64') };
  expect((await broker.request('POST', '/saml/idp/acs', { form })).status).toBe(303);
  proxy.decide = () => undefined;
  expect([count('web'), count('acs')]).toEqual([1, 1]);
});

it('the refresh follows a rollover, and counts failures and expiring certificates', async () => {
  const counts = async () => {
    await run.refresh.invoke({});
    const { MetadataRefreshFailures, ExpiringCertificates } = logged('refresh').findLast(({ _aws }) => _aws);
    return [MetadataRefreshFailures, ExpiringCertificates];
  };
  published = idpMetadata({ ...IDP, certificates: [(await generateSigningKey('next', new Date(), 5)).certificate] });
  expect(await counts()).toEqual([0, 1]);
  published = idpMetadata({ ...IDP, entityId: 'other' });
  expect(await counts()).toEqual([1, 1]);
  published = idpMetadata(IDP);
  expect(await counts()).toEqual([0, 0]);
  expect(aws.events.splice(0).map(({ DetailType, Detail }) => [DetailType, JSON.parse(Detail).id])).toEqual([
    ['connection.certificate_expiring', 'idp'],
    ['connection.refresh_failed', 'idp'],
  ]);
});

it('the management API adds a customer, fetches nothing private, and reaches records and history', async () => {
  expect((await broker.request('GET', '/api/v1/orgs')).status).toBe(401);
  const configuration = {
    createApiKey: async () => (await command(['api-key', 'create', 'backend', '--json'])).json(),
  };
  const api = await apiOf({ ...broker, baseUrl: BASE_URL, configuration });
  const local = { idp: { metadata: `https://localhost:${site.address().port}/metadata` } };
  expect((await api('PUT', '/connections/new', customer('new', local))).json.detail).toMatch(/private or link-local/);
  expect((await api('PUT', '/connections/new', customer('new'))).status).toBe(201);
  expect(await routeOf(broker, 'x@new.example')).toBe('new');
  // An erasure that is cut short stores its progress, which the repeat below removes.
  proxy.decide = ({ operation, input }) =>
    operation === 'Query' && JSON.stringify(input).includes('trial#') ? 'throttle' : undefined;
  expect((await api('DELETE', '/orgs/acme/users/bob@example.com')).json.code).toBe('unfinished');
  proxy.decide = () => undefined;
  const statuses = [
    await api('PUT', '/connections/rival', { ...customer('new'), id: 'rival' }),
    await api('POST', '/connections/new/scim-tokens'),
    await api('DELETE', '/connections/new'),
    await api('PUT', '/clients/other', { redirectUris: WEB.redirectUris }),
    await api('POST', '/clients/other/secret'),
    await api('DELETE', '/clients/other'),
    await api('GET', '/connections'),
    await api('GET', '/connections/idp/logins'),
    await api('GET', `/logins/${(await broker.send(acsEvent(`${BASE_URL}/saml/custom/acs`, 'junk'))).loginId}`),
    await api('GET', '/orgs/acme/users'),
    await api('DELETE', '/orgs/acme/users/bob@example.com'),
  ];
  expect(statuses.map(({ status }) => status)).toEqual([409, 201, 204, 201, 201, 204, 200, 200, 200, 200, 204]);
  expect(run.api.log).not.toContain(api.key);
});

it('a set-up link fetches nothing private, tests a signed request, goes live and stays out of the logs', async () => {
  const allow = customer('linked').allow;
  const file = JSON.stringify({ connections: [{ id: 'linked', ...draft('linked', { allow, signRequests: true }) }] });
  await command(['apply', 'c.json'], { 'c.json': file });
  const link = (await command(['setup-link', 'create', 'linked', '--json'])).json();
  const sp = serviceProvider(BASE_URL, { id: 'linked' });
  const response = (who, { inResponseTo }) => signedResponse(idpKey, { sp, ...who, inResponseTo });
  const admin = await openLink({ ...broker, baseUrl: BASE_URL, response }, link);
  for (const [origin, said] of [
    ['https://localhost', /private or link-local/],
    ['https://127.0.0.1', /private or link-local/],
    ['http://127.0.0.1', /not HTTPS/],
  ])
    expect((await admin.post('metadata', 'url', { url: `${origin}:${site.address().port}/` })).text).toMatch(said);
  await admin.giveIdp();
  expect((await admin.test(employee('linked'))).text).toContain('The test passed');
  await admin.confirm();
  expect((await admin.get('overview')).text).toContain('Single sign-on is live');
  expect((await admin.post('scim', 'create')).text).toContain('Copy the token now');
  for (const { log } of Object.values(run)) expect(log).not.toContain(link.url.slice(-43));
  await command(['config', 'remove', 'connection', 'linked']);
});

it('what the command of release 0.1 writes is taken in by the stream, and before new code serves', async () => {
  const key = { pk: { S: 'config#connection' }, sk: { S: 'custom' } };
  const moveTo = (domain) =>
    writeAsReleased(
      { table },
      'connection',
      'custom',
      (value) => ({ ...value, allow: { emailDomains: [domain] } }),
      'stack',
    );
  const claimed = async (domain) => (await claimsOn(table, domain)).map(({ id }) => id);
  await moveTo('first.example');
  await run.refresh.invoke({});
  const [routing] = stack.ofType('Custom::JitBrokerRouting');
  await run.setup.invoke({
    RequestType: 'Create',
    ResourceType: routing.Type,
    ResponseURL: aws.endpoint,
    ResourceProperties: {},
  });
  expect(await claimed('first.example')).toEqual(['custom']);
  for (const name of ['acs', 'web', 'api']) expect(stack.lambda(name).DependsOn).toContain(routing.id);
  await moveTo('second.example');
  await run.publish.invoke({ Records: [{ dynamodb: { Keys: key } }] });
  expect([await claimed('first.example'), await claimed('second.example')]).toEqual([[], ['custom']]);
});

it('an update, a rollback and a delete keep the keys, the records and what the command added', async () => {
  const added = JSON.stringify({ connections: [{ id: 'added', org: 'acme', idp: IDP }] });
  expect((await command(['apply', 'c.json'], { 'c.json': added })).stdout).toContain(`${BASE_URL}/saml/added/acs`);
  expect((await command(['keys', 'rotate', '--json'])).json().saml).toHaveLength(2);
  const keys = [...aws.secrets];
  const renaming = (id) => (configuration) => ({
    ...configuration,
    connections: [configuration.connections[0], { ...configuration.connections[1], id }],
  });
  const unreachable = (configuration) => ({
    ...configuration,
    connections: [{ ...configuration.connections[0], idp: { metadataUrl: aws.endpoint } }],
  });

  expect((await deploy('Update', renaming('added'))).Data.Warnings).toMatch(/added keeps what an operator changed/);
  expect(await connectionIds()).toEqual(['added', 'idp']);
  expect(await deploy('Update', unreachable)).toMatchObject({
    Status: 'FAILED',
    Reason: expect.stringContaining('not HTTPS'),
  });
  await deploy('Update');
  await deploy('Delete');
  expect(await connectionIds()).toEqual(['added', 'custom', 'idp']);
  expect([...aws.secrets]).toEqual(keys);
  expect(new Set(aws.answers.map((answer) => answer.PhysicalResourceId)).size).toBe(1);
});

it('the setup answers before its time runs out, although the table never does', async () => {
  proxy.decide = ({ caller }) => (caller === 'setup' ? 'hang' : undefined);
  const event = { RequestType: 'Update', ResourceType: 'Custom::JitBrokerRouting', ResponseURL: aws.endpoint };
  const calls = callsOf('setup').length;
  await run.setup.invoke(event, { timeoutMs: 4000 });
  proxy.decide = () => undefined;
  expect(aws.answers.at(-1).Status).toBe('FAILED');
  // The deadline is shorter than one call's own limit, so no call was tried again.
  const tried = callsOf('setup')
    .slice(calls)
    .map(({ input }) => JSON.stringify(input));
  expect(tried).toEqual([...new Set(tried)]);
});

/** Leaves the next call to EventBridge or SQS without an answer, as a socket that died in a freeze does. */
function hangOnce() {
  let calls = 0;
  aws.hangs = () => calls++ === 0;
}

async function streamRecords() {
  const streams = async (operation, input) => {
    const headers = {
      'x-amz-target': `DynamoDBStreams_20120810.${operation}`,
      authorization:
        'AWS4-HMAC-SHA256 Credential=local/20260101/eu-west-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0',
    };
    return (await fetch(endpoint, { method: 'POST', headers, body: JSON.stringify(input) })).json();
  };
  const [{ ShardId }] = (await streams('DescribeStream', { StreamArn: streamArn })).StreamDescription.Shards;
  const { Records } = await streams(
    'GetRecords',
    await streams('GetShardIterator', { StreamArn: streamArn, ShardId, ShardIteratorType: 'TRIM_HORIZON' }),
  );
  return Records;
}

it('the stream becomes events, and a partial failure resumes where it stopped', async () => {
  const Records = await streamRecords();
  const [{ Properties }] = stack.ofType('AWS::Lambda::EventSourceMapping');
  expect(Properties).toMatchObject({
    FunctionResponseTypes: ['ReportBatchItemFailures'],
    DestinationConfig: { OnFailure: expect.anything() },
  });
  expect(JSON.parse(Properties.FilterCriteria.Filters[0].Pattern)).toEqual({
    dynamodb: { Keys: { pk: { S: [{ prefix: 'record#' }, { prefix: 'groups#' }, { prefix: 'scim#' }] } } },
  });

  // The stream is not filtered here, to show that the function alone would not publish a login either.
  aws.refuses = ({ DetailType }) => DetailType === 'contact.updated';
  const { batchItemFailures } = await run.publish.invoke({ Records });
  aws.refuses = () => false;
  const resumeAt = Records.findIndex(({ dynamodb }) => dynamodb.SequenceNumber === batchItemFailures[0].itemIdentifier);
  expect(await run.publish.invoke({ Records: Records.slice(resumeAt) })).toEqual({ batchItemFailures: [] });

  const all = [
    ...new Map(aws.events.map((event) => [event.Detail, { ...event, ...JSON.parse(event.Detail) }])).values(),
  ];
  const events = all.filter(({ actor, DetailType }) => !actor && !DetailType.startsWith('access.'));
  const usersIn = (type) => all.flatMap(({ DetailType, id }) => (DetailType === type ? id : [])).sort();
  expect(usersIn('access.user_changed')).toEqual(usersIn('user.created'));
  expect(all.map(({ DetailType, id, actor }) => `${DetailType} ${id} ${actor?.type}`)).toEqual(
    expect.arrayContaining([
      ...['client.created web stack', 'connection.created added command', 'connection.removed new api-key'],
      ...['connection.updated idp refresh', 'connection.updated custom earlier-release', 'keys.rotated keys command'],
    ]),
  );
  expect(events.map(({ DetailType, version }) => `${DetailType} ${version}`).sort()).toEqual([
    ...['account.created 1', 'contact.created 1', 'contact.created 1', 'contact.erased 3', 'contact.updated 2'],
    ...['user.created 1', 'user.created 1', 'user.created 1', 'user.erased 4', 'user.updated 2', 'user.updated 3'],
  ]);
  expect(events.find(({ DetailType }) => DetailType === 'contact.updated')).toMatchObject({
    Source: 'jit-broker',
    org: 'acme',
    changedFields: ['Email'],
    record: { Email: 'robert@example.com' },
  });
  expect(Object.keys(JSON.parse(events.find(({ action }) => action === 'erased').Detail))).toEqual([
    'org',
    'type',
    'action',
    'id',
    'version',
  ]);
});

it('SCIM runs the handler, and its changes and refusals become events without personal data', async () => {
  const earlier = (await streamRecords()).length;
  const { token, url } = (await command(['scim-token', 'create', 'custom', '--json'])).json();
  const scim = scimCaller((event) => run.scim.invoke(event), url, token);
  const { id } = await scim.post('Users', scimUser('pushed'));
  const group = await scim.post('Groups', { displayName: 'Staff', members: members(id) });
  expect((await scim.post('Users', scimUser('pushed'))).http).toBe(409);
  expect((await scim.get('Users')).Resources).toContainEqual(expect.objectContaining({ id }));
  expect([(await scim.remove(`Users/${id}`)).http, (await scim.remove(`Groups/${group.id}`)).http]).toEqual([204, 204]);

  hangOnce();
  await run.publish.invoke({ Records: (await streamRecords()).slice(earlier) });
  const events = aws.events.filter(({ DetailType }) => DetailType.startsWith('scim.'));
  expect(events.map(({ DetailType }) => DetailType.slice(5)).join(' ')).toBe(
    'user.created group.created user.refused user.deleted group.deleted',
  );
  for (const secret of [token, '@example.com']) expect(JSON.stringify(events) + run.scim.log).not.toContain(secret);
});

it('a freeze and a hold reach an application through the stream and the queue, and a failure comes back', async () => {
  const received = [];
  let status = 503;
  const app = createServer(tlsOptions, async (request, response) => {
    received.push(new URLSearchParams(await text(request)).get('logout_token'));
    response.writeHead(status).end();
  }).listen(0, '127.0.0.1');
  await once(app, 'listening');
  onTestFinished(() => app.close().closeAllConnections());
  const client = { ...WEB, id: 'told', backchannelLogoutUri: `https://localhost:${app.address().port}/` };
  await command(['apply', 'c.json'], { 'c.json': JSON.stringify({ clients: [client] }) });
  const read = await openLocalStream(locateTable(endpoint, stack.ofType('AWS::DynamoDB::Table')[0].id));
  const pump = logoutPump(stack, aws, run.logout.invoke);
  const settle = async () => [...(await pump(await read())), ...(await pump(await read()))];
  const sidOf = async (name) => {
    const inResponseTo = authnRequestIn(await authorize(broker, { client_id: 'told' })).id;
    const { code } = parametersOf(await signIn('idp', person(name), { inResponseTo }));
    return decodeJwt((await redeem(broker, code, { client_id: 'told' })).id_token).sid;
  };
  const frozen = await sidOf('fay');
  const held = await sidOf('hal');

  await (await directoryOf(table, 'acme')).freeze('fay@example.com');
  hangOnce();
  const failed = await settle();
  expect(failed).toMatchObject([{ MessageGroupId: 'client:told' }]);
  expect(aws.calls.at(-1)).toMatchObject({ operation: 'ChangeMessageVisibility', input: { VisibilityTimeout: 2 } });
  status = 200;
  aws.messages.push(...failed);
  await command(['connection', 'disable', 'idp']);
  expect(await settle()).toEqual([]);
  expect(received.map((token) => decodeJwt(token).sid)).toEqual([frozen, frozen, held]);
  for (const secret of [...received, '"Errors"']) expect(run.logout.log).not.toContain(secret);
});

it('a login through OpenID Connect opens a secret that the API stored, and the IdP logs the person out', async () => {
  const provider = await startProvider({ tls: tlsOptions });
  onTestFinished(provider.stop);
  const issuer = provider.origin.replace('127.0.0.1', 'localhost');
  provider.issuer = issuer;
  const connections = [
    { id: 'oidc', org: 'acme', ...oidcConnection(provider, { usedBy: ['web'], singleLogout: true }) },
  ];
  expect((await command(['apply', 'oidc.json'], { 'oidc.json': JSON.stringify({ connections }) })).status).toBe(0);
  const { key } = await configurationOf(table, { actor: { type: 'library' } }).createApiKey('oidc');
  const api = (method, path, body) =>
    broker.send(
      gatewayEvent({
        method,
        url: new URL(`${BASE_URL}/api/v1/connections/oidc${path}`),
        headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
        body: body && Buffer.from(JSON.stringify(body)),
      }),
    );
  expect(await api('PUT', '/secret', { secret: SECRET })).toMatchObject({ status: 200, hasSecret: true });

  // These calls are checked against today's policies only, since the last release has no such login.
  const world = { ...broker, baseUrl: BASE_URL };
  const reply = await logInAt(world, provider, claimsOf('grace'), { query: { connection: 'oidc' } });
  const { id_token, access_token } = await redeem(broker, parametersOf(reply).code);
  expect(decodeJwt(id_token).email).toBe('grace@example.com');
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  const logout_token = await provider.sign({ aud: 'broker', jti: '1', sub: 'sub-grace', events });
  expect((await broker.request('POST', '/oidc/oidc/backchannel-logout', { form: { logout_token } })).status).toBe(200);
  expect((await userinfo(broker, access_token)).status).toBe(401);
  expect((await api('DELETE', '')).status).toBe(204);
  expect(
    Object.values(run)
      .map(({ log }) => log)
      .join(),
  ).not.toContain(SECRET);
});

it('only the function that redeems codes may read both the keys and a client secret', async () => {
  const resource = `${stack.ofType('AWS::DynamoDB::Table')[0].id}.Arn`;
  const able = [];
  for (const name of NAMES) {
    const statements = deployed(stack.statementsOf(name));
    const reads = ['BatchGetItem', 'GetItem', 'Query', 'Scan'].map((action) =>
      allows(statements, { action: `dynamodb:${action}`, resource, leadingKeys: ['idpSecret#oidc'] }),
    );
    const hasKeys = statements.flatMap(({ Action }) => Action).includes('secretsmanager:GetSecretValue');
    if (hasKeys && (await Promise.all(reads)).includes(true)) able.push(name);
  }
  expect(able).toEqual(['acs']);
});

it('a login that starts at the IdP is not handed to a request for another connection', async () => {
  const connections = [{ id: 'invited', org: 'acme', idp: IDP, usedBy: ['told'], client: 'told' }];
  await command(['apply', 'c.json'], { 'c.json': JSON.stringify({ connections }) });
  const cookie = (await signIn('invited', person('ivy'))).headers['set-cookie'].split(';')[0];
  const answer = async (connection) =>
    parametersOf(await authorize(broker, { client_id: 'told', connection }, { cookie }));
  expect([(await answer('custom')).error, (await answer('invited')).code]).toEqual([
    'invalid_request',
    expect.any(String),
  ]);
});

it.each(['acs', 'web'])(
  "a rollback refuses nobody: the last release's policy allows the %s function's sign-ins",
  async (name) => {
    const statements = deployed(LAST_RELEASE_POLICIES[name]);
    const calls = callsOf(name).filter(isOfSignIn);
    expect(calls.map(({ operation }) => operation)).toContain('TransactWriteItems');
    expect(await denied(statements, calls)).toEqual([]);
    const Item = { pk: { S: 'newPrefix#1' } };
    const TableName = stack.ofType('AWS::DynamoDB::Table')[0].id;
    expect(await denied(statements, [{ operation: 'PutItem', input: { TableName, Item } }])).toHaveLength(1);
  },
);

it.each(NAMES)(
  "the %s function's policy allows every call that it made, and grants nothing that it did not use",
  async (name) => {
    const statements = deployed(stack.statementsOf(name));
    const requests = callsOf(name).flatMap((call) => requestsOf(call));
    expect(requests.length).toBeGreaterThan(0);
    expect(await denied(statements, callsOf(name))).toEqual([]);

    const usedByLambdaItself = /^(logs|sqs):|^dynamodb:(ListStreams|DescribeStream|GetRecords|GetShardIterator)$/;
    const own = (actions) => new Set(actions.filter((action) => !usedByLambdaItself.test(action)));
    expect(own(statements.flatMap(({ Action }) => Action))).toEqual(own(requests.map(({ action }) => action)));
    const takeover = {
      action: 'dynamodb:PutItem',
      resource: `${stack.ofType('AWS::DynamoDB::Table')[0].id}.Arn`,
      leadingKeys: ['config#connection'],
    };
    expect(await allows(statements, takeover)).toBe(['setup', 'refresh', 'api'].includes(name));
  },
);
