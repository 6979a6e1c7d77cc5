import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PutItemCommand, paginateScan } from '@aws-sdk/client-dynamodb';
import { Table } from 'aws-cdk-lib/aws-dynamodb';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { expect, it, onTestFinished, vi } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { acsEvent } from '../../lib/local/events.ts';
import { answerRequest } from '../../lib/local/server.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { serviceProvider } from '../../lib/saml/metadata/service-provider.ts';
import { inDirectory } from '../../lib/store/records/directory.ts';
import { openLocalStream } from '../../lib/store/table/local-stream.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { createClient } from '../../lib/store/table/sdk-client.ts';
import { cli, scratchFolder } from '../support/cli.ts';
import { consoleBrowser, STAFF, staffMember } from '../support/console.ts';
import { customer } from '../support/customers.ts';
import { endpoint, httpClient, IDP, idpKey, ORG, OWNER } from '../support/index.ts';
import { toPem } from '../support/saml.ts';
import { APP, newSession, refresh } from '../support/sessions.ts';
import { keysIn } from '../support/smoke.ts';
import { createTableOf, deployLocally } from './deployment.ts';
import { logoutPump } from './logout-pump.ts';
import { allows, denied, isOfSignIn, LAST_RELEASE_POLICIES } from './policy.ts';
import { synthesize } from './synth.ts';

/** Whole deployments, each run from its own template. They are in one file so that they share the bundles. */

const PUBLIC_URL = 'https://sso.example.com';
const configuration = { orgs: [ORG], connections: [{ id: 'idp', org: 'acme', idp: IDP }], clients: [APP] };

/** A browser's and an application's view of a deployment. `headers` are added to every request. */
function clientOf({ gateway }, headers) {
  const client = httpClient(PUBLIC_URL, (event) => gateway({ ...event, headers: { ...event.headers, ...headers } }));
  const sp = serviceProvider(PUBLIC_URL, { id: 'idp' });
  return { ...client, sp: () => sp, now: () => new Date(), post: (xml) => client.send(acsEvent(sp.acsUrl, xml)) };
}

const addOwner = ({ table }) => inDirectory(table, 'acme', (changeSet) => changeSet.put('User', OWNER));

it("smoke passes through a public URL with a path, and its logins would under the last release's policies", async () => {
  const folder = scratchFolder();
  const tls = await generateSigningKey('localhost');
  const trustedCertificate = join(folder, 'site.pem');
  writeFileSync(trustedCertificate, toPem(tls.certificate));
  const site = createServer({ key: tls.privateKey, cert: toPem(tls.certificate) }).listen(0, '127.0.0.1');
  await once(site, 'listening');
  onTestFinished(() => site.close().closeAllConnections());
  const origin = `https://localhost:${site.address().port}`;
  const stack = synthesize(folder, { publicUrl: `${origin}/sso` });
  await createTableOf(stack, 'smoked');
  const local = await deployLocally(stack, 'smoked', { trustedCertificate });
  site.on('request', (request, response) => answerRequest(request, response, origin, local.gateway));

  const before = await keysIn(local.table);
  const read = await openLocalStream(locateTable(endpoint, 'smoked'));
  const pump = logoutPump(stack, local.aws, (event) => local.invoke('logout', event));
  let isOver = false;
  const pumping = (async () => {
    while (!isOver) await sleep(300).then(read).then(pump);
  })();
  const result = (await cli(['smoke', '--stack', 'Test', '--json'], { env: local.environmentOf('operator') })).json();
  isOver = true;
  await pumping;
  expect(result.steps.filter(({ status }) => status !== 'passed')).toEqual([]);
  expect([result.ok, await keysIn(local.table)]).toEqual([true, before]);

  expect(Object.keys(local.hosts)).toEqual(expect.arrayContaining(['acs', 'web', 'api', 'logout']));
  for (const [name, { log }] of Object.entries(local.hosts)) {
    expect([name, await denied(local.deployed(stack.statementsOf(name)), local.callsOf(name))]).toEqual([name, []]);
    expect(log).not.toMatch(/"Errors"/);
  }
  for (const name of ['acs', 'web']) {
    const calls = local.callsOf(name).filter(isOfSignIn);
    expect(calls.map(({ operation }) => operation)).toContain('TransactWriteItems');
    expect(await denied(local.deployed(LAST_RELEASE_POLICIES[name]), calls)).toEqual([]);
  }
}, 300_000);

it('with a web ACL, every route refuses a request that goes around CloudFront', async () => {
  const webAclArn = 'arn:aws:wafv2:us-east-1:123456789012:global/webacl/sso/1234';
  const stack = synthesize(scratchFolder(), { configuration, publicUrl: PUBLIC_URL, webAclArn });
  await createTableOf(stack, 'guarded');
  const local = await deployLocally(stack, 'guarded');
  const [{ Properties }] = stack.ofType('AWS::CloudFront::Distribution');
  const [{ HeaderName, HeaderValue }] = local.deployed(Properties.DistributionConfig.Origins[0].OriginCustomHeaders);

  for (const headers of [{}, { [HeaderName]: 'a guess' }]) {
    for (const { Properties: route } of stack.ofType('AWS::ApiGatewayV2::Route')) {
      const [method, path] = route.RouteKey.replace('ANY', 'GET').split(' ');
      const reply = await clientOf(local, headers).request(method, path.replace(/\{.*?\}/g, 'idp'));
      expect([route.RouteKey, reply.status, reply.message]).toEqual([
        route.RouteKey,
        403,
        expect.stringMatching(/CloudFront/),
      ]);
    }
  }
  expect(['acs', 'web', 'api', 'scim'].flatMap(local.callsOf)).toEqual([]);
  await addOwner(local);
  expect((await newSession(clientOf(local, { [HeaderName]: HeaderValue }))).claims.email).toBe('ada@example.com');
});

it("with tracing, a login's AWS calls reach the X-Ray daemon, without personal data or keys", async () => {
  // After its header line, a packet has the prefix T1S and then one span, as protobuf in base64.
  const spans = [];
  const daemon = createSocket('udp4', (message) =>
    spans.push(Buffer.from(String(message).split('\nT1S')[1], 'base64')),
  );
  await once(daemon.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => daemon.close());
  const stack = synthesize(scratchFolder(), { configuration, publicUrl: PUBLIC_URL, tracing: true });
  await createTableOf(stack, 'traced');
  const environment = {
    AWS_EXECUTION_ENV: 'AWS_Lambda_nodejs24.x',
    AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
    LAMBDA_TASK_ROOT: '/var/task',
    AWS_XRAY_DAEMON_ADDRESS: `127.0.0.1:${daemon.address().port}`,
    _X_AMZN_TRACE_ID: 'Root=1-5759e988-bd862e3fe1be46a994272793;Parent=53995c3f42cd8ad8;Sampled=1',
  };
  const local = await deployLocally(stack, 'traced', { environment });
  await addOwner(local);
  spans.length = 0;
  await newSession(clientOf(local));
  for (const name of ['DynamoDB.TransactWriteItems', 'Secrets Manager.GetSecretValue'])
    await vi.waitFor(() => expect(spans.join()).toContain(name), 10_000);
  expect(spans.join()).not.toMatch(/ada@|PRIVATE KEY/);
  for (const span of spans) expect(span.toString('hex')).toMatch(/5759e988bd862e3fe1be46a994272793.*53995c3f42cd8ad8/);
});

it('a stack in another region adopts copies of the table and the keys, and people and tokens carry on', async () => {
  const stack = synthesize(scratchFolder(), { configuration, publicUrl: PUBLIC_URL });
  await createTableOf(stack, 'lost');
  const lost = await deployLocally(stack, 'lost');
  await addOwner(lost);
  const before = await newSession(clientOf(lost));

  // AWS Backup's restore is played by copying the items, and the promoted replica by copying the secret's value.
  await createTableOf(stack, 'restored');
  const client = createClient(locateTable(endpoint));
  for await (const { Items } of paginateScan({ client }, { TableName: 'lost' }))
    await Promise.all(Items.map((Item) => client.send(new PutItemCommand({ TableName: 'restored', Item }))));
  const tableArn = 'arn:aws:dynamodb:eu-north-1:123456789012:table/restored';
  const secretArn = 'arn:aws:secretsmanager:eu-north-1:123456789012:secret:keys-AbCdEf';
  const secrets = [[secretArn, [...lost.aws.secrets.values()][0]]];
  const adopting = synthesize(scratchFolder(), (scope) => ({
    configuration,
    publicUrl: PUBLIC_URL,
    table: Table.fromTableAttributes(scope, 'Table', { tableArn, tableStreamArn: `${tableArn}/stream/2026` }),
    keysSecret: Secret.fromSecretCompleteArn(scope, 'Secret', secretArn),
  }));
  const recovered = await deployLocally(adopting, 'restored', { secrets });
  const broker = clientOf(recovered);

  expect(recovered.aws.answers.map(({ Status }) => Status)).toEqual(['SUCCESS', 'SUCCESS', 'SUCCESS']);
  expect([...recovered.aws.secrets]).toEqual(secrets);
  await jwtVerify(before.id_token, createLocalJWKSet(JSON.parse((await broker.request('GET', '/oauth/jwks')).body)));
  expect((await refresh(broker, before)).status).toBe(200);

  // A restored table has the sessions that were ended since the backup. Disabling the connection ends them again.
  for (const action of ['disable', 'enable'])
    await cli(['connection', action, 'idp', '--stack', 'Test'], { env: recovered.environmentOf('operator') });
  expect((await refresh(broker, before)).error).toBe('invalid_grant');
  expect((await newSession(broker)).claims).toMatchObject({ iss: PUBLIC_URL, sub: before.claims.sub });
});

it('the console lets operators in and makes its changes within its grants, and no other function can touch a pass', async () => {
  const staff = { ...STAFF, org: 'staff', idp: IDP };
  const own = { ...customer('idp'), allow: { ...customer('42').allow, emailDomains: ['example.com'] } };
  const stack = synthesize(scratchFolder(), {
    publicUrl: PUBLIC_URL,
    configuration: { orgs: [ORG, { ...ORG, id: 'staff' }], connections: [own, staff], clients: [APP] },
  });
  await createTableOf(stack, 'consoled');
  const local = await deployLocally(stack, 'consoled');
  await addOwner(local);
  const response = (who, more) => signedResponse(idpKey, { sp: serviceProvider(PUBLIC_URL, staff), ...who, ...more });
  const world = { ...clientOf(local), baseUrl: PUBLIC_URL, response };
  const { claims } = await newSession(world);
  const { loginId } = await world.post('junk');

  const admin = consoleBrowser(world);
  expect((await admin.get()).status).toBe(401);
  expect((await admin.signIn(staffMember('root', ['Platform']))).text).toContain('1 of 2 logins refused');
  const person = `/person?org=acme&id=${claims.sub}`;
  const statuses = [];
  for (const path of ['/search?q=ada@example.com', '/customers/idp', person, `/logins/${loginId}`, '/add-customer'])
    statuses.push((await admin.get(path)).status);
  const north = { id: 'north', name: 'North', clients: APP.id, org: 'acme', profile: 'Portal User' };
  statuses.push((await admin.post('/add-customer', 'add-customer', north)).status);
  for (const action of ['create-token', 'hold', 'remove-customer'])
    statuses.push((await admin.post('/customers/north', action)).status);
  for (const action of ['sign-out', 'freeze', 'erase']) statuses.push((await admin.post(person, action)).status);
  expect(new Set(statuses)).toEqual(new Set([200]));
  expect((await admin.get('/audit')).text).toContain('user.erased');
  expect((await admin.post('/sign-out')).status).toBe(401);

  const command = ['console-link', 'create', '--role', 'viewer', '--stack', 'Test', '--json'];
  const { url } = (await cli(command, { env: local.environmentOf('operator') })).json();
  await admin.press(await admin.request('GET', url), 'Open the console');
  expect(await admin.role()).toBe('viewer');

  const pass = { action: 'dynamodb:PutItem', resource: 'consoled.Arn', leadingKeys: ['console#1'] };
  for (const [name, { log }] of Object.entries(local.hosts)) {
    const statements = local.deployed(stack.statementsOf(name));
    expect([name, await denied(statements, local.callsOf(name))]).toEqual([name, []]);
    expect([name, await allows(statements, pass), log.includes('jbconsole_')]).toEqual([name, name === 'api', false]);
  }
});
