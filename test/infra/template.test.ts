import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, CfnResource, CloudFormationValidatePlugin, Stack, Validations } from 'aws-cdk-lib';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import { CachePolicy } from 'aws-cdk-lib/aws-cloudfront';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { AwsSolutionsChecks } from 'cdk-nag';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { bundleFunction } from '../../infra/bundle.ts';
import { JitBroker } from '../../infra/index.ts';
import { apiRoute } from '../../lib/routes/api/routes.ts';
import { consoleRoutes } from '../../lib/routes/console/routes.ts';
import { callbackRoute } from '../../lib/routes/oidc-idp/callback.ts';
import { acsRoute } from '../../lib/routes/saml/acs.ts';
import { sharedAcsRoutes } from '../../lib/routes/saml/shared-acs.ts';
import { scimRoutes } from '../../lib/routes/scim/routes.ts';
import { setupRoute } from '../../lib/routes/setup/routes.ts';
import { webRoutes } from '../../lib/routes/web/routes.ts';
import { ROOT, scratchFolder } from '../support/cli.ts';
import { IDP, ORG } from '../support/index.ts';
import { FUNCTION_NAMES, resolved, synthesize } from './synth.ts';

const folder = mkdtempSync(join(tmpdir(), 'jit-broker-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

const withConnection = (more) => ({ orgs: [ORG], connections: [{ id: 'okta', org: 'acme', idp: IDP, ...more }] });
const arn = (service, resource) => `arn:aws:${service}:eu-west-1:123456789012:${resource}`;
const withDomain = (stack) => ({
  configuration: withConnection({ defaults: { 'User.City': 'Málaga {{resolve:ssm:x}}' } }),
  domain: {
    name: 'sso.example.com',
    certificate: Certificate.fromCertificateArn(
      stack,
      'Certificate',
      arn('acm', 'certificate/1234abcd-12ab-34cd-56ef-1234567890ab'),
    ),
  },
  throttling: { rateLimit: 5, burstLimit: 7 },
  historyDays: 400,
  logRetention: 7,
  encryptionKey: Key.fromKeyArn(stack, 'Key', arn('kms', 'key/1234abcd-12ab-34cd-56ef-1234567890ab')),
  alarmTopic: Topic.fromTopicArn(stack, 'Topic', arn('sns', 'alarms')),
});

const WEB_ACL = 'arn:aws:wafv2:us-east-1:123456789012:global/webacl/sso/1234abcd-12ab-34cd-56ef-1234567890ab';
const VAULT = 'arn:aws:backup:eu-north-1:123456789012:backup-vault:copies';
const production = (stack) => ({
  ...withDomain(stack),
  domain: {
    name: 'sso.example.com',
    certificate: Certificate.fromCertificateArn(
      stack,
      'EdgeCertificate',
      'arn:aws:acm:us-east-1:123456789012:certificate/1234abcd-12ab-34cd-56ef-1234567890ab',
    ),
  },
  tracing: true,
  loginEvents: true,
  webAclArn: WEB_ACL,
  functions: {
    vpc: Vpc.fromVpcAttributes(stack, 'Vpc', {
      vpcId: 'vpc-0123456789abcdef0',
      availabilityZones: ['eu-west-1a'],
      privateSubnetIds: ['subnet-0123456789abcdef0'],
    }),
    reservedConcurrency: 40,
    memorySize: 2048,
  },
  backup: { vaultArn: VAULT, secretReplicaRegion: 'eu-north-1' },
});
const noProps = {};
const webAclAlone = { webAclArn: WEB_ACL };

function offlineFindings({ outdir }) {
  const templatePaths = [join(outdir, 'Test.template.json')];
  const stackTemplates = templatePaths.map((templatePath) => ({ templatePath, stackConstructPath: 'Test' }));
  return new CloudFormationValidatePlugin().validate({ templatePaths, stackTemplates }).violations;
}

describe.each([
  ['no props', noProps],
  ['a domain, a key and alarms', withDomain],
  ['a web ACL alone', webAclAlone],
  ['the props for production too', production],
])('with %s', (_, props) => {
  let stack;
  beforeAll(() => {
    stack = synthesize(folder, props, (app) => Validations.of(app).addPlugins(new AwsSolutionsChecks(app)));
  }, 300_000);
  const properties = (type) => stack.ofType(type).map(({ Properties }) => Properties);

  it('hands logins to the Publish function only with loginEvents, within the five filters that Lambda takes', () => {
    const { id, Properties } = stack.lambda('publish');
    const { FilterCriteria } = properties('AWS::Lambda::EventSourceMapping').find(
      ({ FunctionName }) => FunctionName.Ref === id,
    );
    const logins = FilterCriteria.Filters.map(({ Pattern }) => JSON.parse(Pattern).dynamodb.Keys.pk.S).slice(4);
    expect([Properties.Environment.Variables.LOGIN_EVENTS, logins]).toEqual(
      props === production ? ['true', [[{ prefix: 'login#' }, { prefix: 'refusals#' }]]] : [undefined, []],
    );
  });

  it("passes cdk-nag's AWS Solutions rules", () => {
    expect(new AwsSolutionsChecks().validateScope(stack.app).violations).toEqual([]);
  });

  it("passes CloudFormation's offline validation", () => {
    expect(offlineFindings(stack).filter(({ severity }) => /error|fatal/i.test(severity))).toEqual([]);
  });

  it('keeps the logical IDs of the table, the secret and the API, and retains the first two', () => {
    const retained = { DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' };
    const table = stack.ofType('AWS::DynamoDB::Table');
    const secret = stack.ofType('AWS::SecretsManager::Secret').filter(({ id }) => !id.includes('OriginSecret'));
    const Properties = {
      BillingMode: 'PAY_PER_REQUEST',
      DeletionProtectionEnabled: true,
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      TimeToLiveSpecification: { AttributeName: 'expiresAt', Enabled: true },
    };
    expect(table).toMatchObject([{ id: 'BrokerStorageTable5282D205', ...retained, Properties }]);
    expect(secret).toMatchObject([
      { id: 'BrokerStorageKeys56C7457B', ...retained, DeletionPolicy: 'RetainExceptOnCreate' },
    ]);
    expect(Object.keys(secret[0].Properties).join()).not.toMatch(/SecretString/);
    expect(stack.ofType('AWS::ApiGatewayV2::Api').map(({ id }) => id)).toEqual(['BrokerFrontDoorApi8395C40D']);
  });

  it('has its functions on Node 24 and arm64, with no managed policy and no wildcard action', () => {
    expect(
      stack
        .ofType('AWS::Lambda::Function')
        .map(({ Properties }) => `${Properties.Runtime} ${Properties.Architectures}`),
    ).toEqual(FUNCTION_NAMES.map(() => 'nodejs24.x arm64'));
    expect(
      stack
        .ofType('AWS::IAM::Role')
        .filter(({ id }) => !id.startsWith('BrokerBackup'))
        .flatMap(({ Properties }) => Properties.ManagedPolicyArns ?? []),
    ).toEqual([]);
    expect(
      stack
        .ofType('AWS::IAM::Policy')
        .flatMap(({ id, Properties }) =>
          Properties.PolicyDocument.Statement.flatMap(({ Action }) => Action)
            // Erasing a person scans.
            .filter((action) => action !== 'dynamodb:Scan' || !id.startsWith('BrokerApiRole')),
        )
        .join(),
    ).not.toMatch(/\*|Scan/);
  });

  it('routes exactly what the handlers serve, and logs no path, body, header or query string', () => {
    const acsRoutes = ['POST', 'GET'].map((method) => ({ ...acsRoute, method }));
    const served = [
      ...acsRoutes,
      ...sharedAcsRoutes,
      callbackRoute,
      apiRoute({}),
      setupRoute({}),
      ...consoleRoutes(),
      ...webRoutes,
      ...scimRoutes,
    ].map(({ method, path }) => `${method} ${path}`);
    expect(
      stack
        .ofType('AWS::ApiGatewayV2::Route')
        .map(({ Properties }) => Properties.RouteKey)
        .sort(),
    ).toEqual(served.sort());
    expect(stack.ofType('AWS::ApiGatewayV2::Stage')[0].Properties.AccessLogSettings.Format).not.toMatch(
      /path|body|header|query|authorizer/i,
    );
  });

  if (props === noProps)
    it('has no tracing, CloudFront, VPC, reserved concurrency or copy', () => {
      expect(JSON.stringify(stack.template)).not.toMatch(
        /Tracing|TRACING|xray|CloudFront|ORIGIN_SECRET|VpcConfig|ReservedConcurrent|AWS::Backup|ReplicaRegions/,
      );
    });

  if (props === webAclAlone)
    it("is known by CloudFront's address, and lets CloudFront cache nothing", () => {
      const [{ id, Properties }] = stack.ofType('AWS::CloudFront::Distribution');
      const { BASE_URL } = stack.lambda('web').Properties.Environment.Variables;
      expect(resolved(BASE_URL, String)).toBe(`https://${id}.DomainName`);
      const { WebACLId, DefaultCacheBehavior, CustomErrorResponses } = Properties.DistributionConfig;
      expect([WebACLId, DefaultCacheBehavior.CachePolicyId]).toEqual([
        WEB_ACL,
        CachePolicy.CACHING_DISABLED.cachePolicyId,
      ]);
      expect(CustomErrorResponses).toContainEqual({ ErrorCode: 503, ErrorCachingMinTTL: 0 });
    });

  if (props === production)
    it('gives the domain to CloudFront, and traces, sizes and copies as asked', () => {
      const [{ id, Properties }] = stack.ofType('AWS::CloudFront::Distribution');
      expect(Properties.DistributionConfig.Aliases).toEqual(['sso.example.com']);
      expect(properties('AWS::ApiGatewayV2::DomainName')).toEqual([]);
      expect(properties('AWS::ApiGatewayV2::Api')[0].DisableExecuteApiEndpoint).toBe(false);
      const [, target] = Object.entries(stack.template.Outputs).find(([key]) => key.includes('DomainTarget'));
      expect(resolved(target.Value, String)).toBe(`${id}.DomainName`);
      for (const name of FUNCTION_NAMES) {
        const { TracingConfig, VpcConfig, MemorySize, ReservedConcurrentExecutions } = stack.lambda(name).Properties;
        expect([TracingConfig.Mode, VpcConfig.SubnetIds]).toEqual(['Active', ['subnet-0123456789abcdef0']]);
        const serves = ['acs', 'web', 'api', 'scim'].includes(name);
        expect([MemorySize === 2048, ReservedConcurrentExecutions === 40]).toEqual([serves, serves]);
        expect(stack.statementsOf(name).flatMap(({ Action }) => Action)).toEqual(
          expect.arrayContaining(['xray:PutTraceSegments', 'ec2:CreateNetworkInterface']),
        );
      }
      expect(properties('AWS::Backup::BackupPlan')[0].BackupPlan.BackupPlanRule).toMatchObject([
        { CopyActions: [{ DestinationBackupVaultArn: VAULT, Lifecycle: { DeleteAfterDays: 35 } }] },
      ]);
      expect(resolved(properties('AWS::Backup::BackupSelection')[0].BackupSelection.Resources, String)).toEqual([
        'BrokerStorageTable5282D205.Arn',
      ]);
      expect(stack.template.Resources.BrokerStorageKeys56C7457B.Properties.ReplicaRegions).toEqual([
        { Region: 'eu-north-1' },
      ]);
    });

  if (props !== withDomain) return;

  it('names the release in its outputs', () => {
    const [, { Value }] = Object.entries(stack.template.Outputs).find(([key]) => key.includes('BrokerVersion'));
    expect(Value).toBe(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version);
  });

  it('puts each prop to use', () => {
    expect(stack.lambda('acs').Properties.Environment.Variables).toMatchObject({
      BASE_URL: 'https://sso.example.com',
      HISTORY_DAYS: '400',
    });
    expect(properties('AWS::ApiGatewayV2::Api')).toMatchObject([{ DisableExecuteApiEndpoint: true }]);
    expect(properties('AWS::ApiGatewayV2::Stage')).toMatchObject([
      { DefaultRouteSettings: { ThrottlingRateLimit: 5, ThrottlingBurstLimit: 7 } },
    ]);
    expect(new Set(properties('AWS::Logs::LogGroup').map((group) => group.RetentionInDays))).toEqual(new Set([7]));
    expect(new Set(properties('AWS::CloudWatch::Alarm').map((alarm) => `${alarm.AlarmActions}`))).toEqual(
      new Set([arn('sns', 'alarms')]),
    );
    expect(
      [
        properties('AWS::DynamoDB::Table')[0].SSESpecification.KMSMasterKeyId,
        properties('AWS::SecretsManager::Secret')[0].KmsKeyId,
      ].join(),
    ).toMatch(/key\/1234.*key\/1234/);
    expect(Object.values(stack.template.Outputs).map(({ Value }) => Value)).toContain(
      'https://sso.example.com/saml/okta/acs',
    );
  });

  it("carries the configuration's text through CloudFormation unchanged", () => {
    const { Configuration } = stack.ofType('Custom::JitBrokerSetup')[0].Properties;
    expect(Configuration).not.toMatch(/á|\{\{/);
    expect(JSON.parse(Configuration).connections[0].defaults).toEqual({ 'User.City': 'Málaga {{resolve:ssm:x}}' });
  });
});

it('both validations do find a bad resource', () => {
  const app = new App({ outdir: scratchFolder() });
  new CfnResource(new Stack(app, 'Test'), 'Bad', { type: 'AWS::SQS::Queue', properties: { NoSuchProperty: 1 } });
  try {
    app.synth();
  } catch {
    // The template is written before it is validated.
  }
  expect(
    offlineFindings(app)
      .map(({ severity }) => severity)
      .join(),
  ).toMatch(/error|fatal/i);
  const nagged = new App({ outdir: scratchFolder() });
  new Topic(new Stack(nagged, 'Test'), 'Bad');
  expect(new AwsSolutionsChecks().validateScope(nagged).violations).not.toEqual([]);
});

it.each([
  [{ histroyDays: 1, historyDays: 0 }, /histroyDays is not a prop.*historyDays must be/s],
  [{ handlers: { mine: 'missing.ts' } }, /handlers\.mine: there is no file/],
  [{ handlers: { mine: join(ROOT, 'lib/base/text.ts') } }, /cannot bundle.*default/s],
  [{ domain: { name: 'https://sso.example.com' } }, /host name.*certificate/s],
  [{ publicUrl: 'http://sso.example.com/' }, /publicUrl/],
  [{ publicUrl: 'https://example.com/a/../b' }, /publicUrl/],
  [{ table: {}, keysSecret: {} }, /tableStreamArn.*complete ARN/s],
  [{ throttling: { rateLimit: 0, burstLimit: 1 } }, /throttling/],
  [{ tracing: 'yes' }, /tracing must be/],
  [{ webAclArn: arn('wafv2', 'regional/webacl/sso/1234') }, /CloudFront scope/],
  [
    { functions: { memory: 1, reservedConcurrency: 0, memorySize: 64 } },
    /functions\.memory is.*reservedConcurrency must.*memorySize must/s,
  ],
  [{ backup: {} }, /backup needs/],
  [{ backup: { vaultArn: 'copies', secretReplicaRegion: 'Stockholm' } }, /vaultArn must.*secretReplicaRegion must/s],
  [{ backup: { secretReplicaRegion: 'eu-north-1' }, keysSecret: { secretFullArn: 'arn' } }, /Replicate that secret/],
  [{ configuration: 'missing.yaml' }, /no such file/],
  [{ configuration: withConnection({ enabeld: true }) }, /connections\[0\]\.enabeld/],
  [{ configuration: withConnection({ provisioning: { handler: 'mine' } }) }, /not in handlers/],
  [{ configuration: withConnection({ idp: { metadata: 'http://127.0.0.1/m' } }) }, /HTTPS/],
  [{ configuration: withConnection({ allow: { accountNumbers: Array(20_000).fill('12345') } }) }, /apply --stack/],
])('mistake %# fails at synth', (props, message) => {
  expect(() => new JitBroker(new Stack(new App({ outdir: scratchFolder() })), 'Broker', props)).toThrow(message);
});

it.each(FUNCTION_NAMES)('nothing local reaches the %s bundle, and it sets no clock', (name) => {
  const inputs = Object.keys(bundleFunction(name, scratchFolder()).inputs);
  expect(inputs).toContain(`functions/${name}.ts`);
  const barred = [/lib\/(local|cli)\/|node_modules\/(yaml|commander|esbuild)\//];
  if (name !== 'api') barred.push(/lib\/bulk\//);
  // The Setup function checks a BrokerClient's values that were tokens at synth.
  if (name !== 'api' && name !== 'setup') barred.push(/node_modules\/zod\//);
  if (name !== 'logout') barred.push(/lib\/sessions\/back-channel|client-sqs/);
  expect(inputs.filter((path) => barred.some((pattern) => pattern.test(path)))).toEqual([]);
  const own = inputs
    .filter((path) => /^(functions|lib\/aws)\//.test(path))
    .map((path) => readFileSync(join(ROOT, path), 'utf8'));
  expect(own.join()).not.toMatch(/\bnow:|allowLoopbackHttp: true|txtResolver\((?!\))/);
});
