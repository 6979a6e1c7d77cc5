import { CfnOutput, CustomResource, Duration, Names, Stack } from 'aws-cdk-lib';
import type { DomainName, HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import type { IDistribution } from 'aws-cdk-lib/aws-cloudfront';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { type IEventBus, Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as InvokeFunction } from 'aws-cdk-lib/aws-events-targets';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { RESOURCE_TYPES, STACK_OUTPUTS } from '../lib/aws/contract.ts';
import { relyingParty } from '../lib/model/oidc-idp.ts';
import type { Configuration } from '../lib/model/settings.ts';
import { serviceProvider } from '../lib/saml/metadata/service-provider.ts';
import type { FunctionName } from '../lib/store/table/item-kind.ts';
import manifest from '../package.json' with { type: 'json' };
import { brokerFunction, codeNameOf, type FunctionOptions, functionsIn } from './broker-function.ts';
import { ChangeFeed } from './change-feed.ts';
import { checkedConfiguration, forTemplate } from './configuration.ts';
import { FrontDoor } from './front-door.ts';
import { Logouts } from './logouts.ts';
import { Monitoring } from './monitoring.ts';
import { checkProps, type JitBrokerProps } from './props.ts';
import { Storage } from './storage.ts';
import { TableBackup } from './table-backup.ts';

/** Only this many connections get outputs of their own, because a stack may have only 200 outputs. */
const MAX_CONNECTION_OUTPUTS = 25;

/** What `BrokerClient` and `BrokerApiKey` need of a broker. It is kept apart from the construct's public members. */
export interface Setup {
  readonly functionArn: string;
  readonly roleArn: string;
  /** The resource that stores the broker's configuration. */
  readonly applied: Construct;
}

const setups = new WeakMap<JitBroker, Setup>();
export const setupOf = (broker: JitBroker): Setup | undefined => setups.get(broker);

/** A SAML identity broker: its HTTP API, functions, table, keys, change events and alarms. */
export class JitBroker extends Construct {
  /** The public URL, which is also the OpenID Connect issuer. */
  readonly url: string;
  readonly api: HttpApi;
  /** The custom domain, if `domain` is set and `webAclArn` is not. Point your DNS at its `regionalDomainName`. */
  readonly domainName: DomainName | undefined;
  /** The CloudFront distribution, if `webAclArn` is set. Point your DNS at its `distributionDomainName`. */
  readonly distribution: IDistribution | undefined;
  readonly table: ITable;
  readonly keysSecret: ISecret;
  /** The bus that receives the change events. */
  readonly eventBus: IEventBus;
  /** The function that runs the custom handlers at a login. Grant it what they need. */
  readonly acsFunction: LambdaFunction;
  /** The function that runs the custom handlers for SCIM requests. Grant it the same. */
  readonly scimFunction: LambdaFunction;

  constructor(scope: Construct, id: string, props: JitBrokerProps = {}) {
    super(scope, id);
    const settings = checkProps(props, Names.uniqueId(this), Stack.of(this).region);
    const configuration = checkedConfiguration(this, settings);
    const storage = new Storage(this, 'Storage', settings);
    const frontDoor = new FrontDoor(this, 'FrontDoor', settings);
    const feed = new ChangeFeed(this, 'Changes', storage, settings);
    const { vaultArn } = settings.backup ?? {};
    const backup = vaultArn ? new TableBackup(this, 'Backup', storage, vaultArn) : undefined;

    const TABLE_NAME = storage.table.tableName;
    const KEYS_SECRET_ARN = storage.secret.secretArn;
    const withTable = (name: FunctionName, options: FunctionOptions): LambdaFunction => {
      const lambda = brokerFunction(this, name, settings, options);
      storage.grantTable(lambda, name);
      return lambda;
    };
    // API Gateway waits 30 seconds. Memory is high because it buys CPU, which is what a signature takes.
    const serving = {
      memorySize: settings.functions?.memorySize ?? 1024,
      reservedConcurrentExecutions: settings.functions?.reservedConcurrency,
      timeout: Duration.seconds(25),
      environment: {
        TABLE_NAME,
        KEYS_SECRET_ARN,
        BASE_URL: frontDoor.url,
        HISTORY_DAYS: String(settings.historyDays),
      },
    };
    const acs = withTable('acs', { ...serving, description: 'jit-broker: verifies assertions and provisions' });
    const web = withTable('web', { ...serving, description: 'jit-broker: OpenID Connect, metadata and SAML requests' });
    const management = withTable('api', {
      ...serving,
      description: 'jit-broker: the management API',
      environment: { TABLE_NAME, BASE_URL: frontDoor.url },
    });
    storage.grantHistory(management);
    const scim = withTable('scim', {
      ...serving,
      description: 'jit-broker: SCIM',
      environment: { TABLE_NAME, BASE_URL: frontDoor.url, HISTORY_DAYS: String(settings.historyDays) },
    });
    const refresh = withTable('refresh', {
      description: 'jit-broker: refreshes IdP metadata',
      memorySize: 1536,
      timeout: Duration.minutes(15),
      environment: { TABLE_NAME, EVENT_BUS_NAME: feed.bus.eventBusName },
    });
    const setup = withTable('setup', {
      description: 'jit-broker: makes the keys and applies the configuration',
      memorySize: 1536,
      timeout: Duration.minutes(4),
      // CloudFormation invokes it asynchronously, and rolls back after ten minutes. A late start or a retry could then
      // apply the new configuration over the restored one.
      retryAttempts: 0,
      maxEventAge: Duration.minutes(5),
      environment: { TABLE_NAME, KEYS_SECRET_ARN },
    });
    const logouts = new Logouts(this, 'Logouts', storage, settings, serving.environment);
    feed.bus.grantPutEventsTo(refresh);
    storage.grantKeys(acs, 'read');
    storage.grantKeys(web, 'read');
    storage.grantKeys(setup, 'read and write');

    frontDoor.route({ acs, web, api: management, scim });
    new Rule(this, 'RefreshSchedule', {
      schedule: Schedule.rate(Duration.hours(1)),
      targets: [new InvokeFunction(refresh)],
    });

    // Every function is made above this line, so that Setup and the alarms know of it.
    const functions = functionsIn(this);
    // CloudFormation calls a custom resource only when one of its properties has changed.
    const deployment = { Code: functions.map(codeNameOf), Table: TABLE_NAME, Keys: KEYS_SECRET_ARN };
    // Reindexing runs before new code serves requests, so that the code routes by whatever release 0.1 wrote last, also
    // after a rollback to that release.
    const routing = new CustomResource(this, 'Routing', {
      resourceType: RESOURCE_TYPES.routing,
      serviceToken: setup.functionArn,
      serviceTimeout: Duration.minutes(10),
      properties: deployment,
    });
    routing.node.addDependency(setup);
    for (const lambda of [acs, web, management]) lambda.node.defaultChild?.node.addDependency(routing);
    const applied = new CustomResource(this, 'Configuration', {
      resourceType: RESOURCE_TYPES.configuration,
      serviceToken: setup.functionArn,
      serviceTimeout: Duration.minutes(10),
      properties: { Configuration: forTemplate(configuration), ...deployment },
    });
    // The configuration is applied after the functions that run handlers are updated, so that a connection never names
    // a handler that is not deployed yet.
    applied.node.addDependency(setup, acs, scim);
    // Index items are built once the code of an earlier release, which writes none, has been replaced. A rollback to
    // such a release deletes this resource, so the next upgrade builds them again. Other deploys do not call it.
    new CustomResource(this, 'Lookups', {
      resourceType: RESOURCE_TYPES.indexes,
      serviceToken: setup.functionArn,
      serviceTimeout: Duration.minutes(10),
      // `Indexes` changes when a release adds a kind of index item, so that an upgrade to it builds them again.
      properties: { Table: TABLE_NAME, Indexes: '0.4' },
    }).node.addDependency(setup, acs, web, scim, management);
    new CfnOutput(this, 'ConfigurationWarnings', {
      description: 'What the last deploy left alone or warns of',
      value: applied.getAttString('Warnings'),
    });
    const { api, accessLogs, domainName, url } = frontDoor;
    new Monitoring(this, 'Monitoring', {
      brokerName: settings.brokerName,
      api,
      accessLogs,
      table: storage.table,
      functions,
      deadLetters: feed.deadLetters,
      logouts,
      failedBackups: backup?.failures,
      alarmTopic: settings.alarmTopic,
    });

    setups.set(this, { functionArn: setup.functionArn, roleArn: (setup.role as IRole).roleArn, applied });
    this.url = url;
    this.api = api;
    this.domainName = domainName;
    this.distribution = frontDoor.cloudFront?.distribution;
    this.table = storage.table;
    this.keysSecret = storage.secret;
    this.eventBus = feed.bus;
    this.acsFunction = acs;
    this.scimFunction = scim;
    this.#addOutputs(configuration);
  }

  #addOutputs({ connections }: Configuration): void {
    const output = (name: string, description: string, value: string | undefined): void => {
      if (value) new CfnOutput(this, name, { description, value });
    };
    output(STACK_OUTPUTS.baseUrl, 'The OpenID Connect issuer', this.url);
    output(STACK_OUTPUTS.tableName, 'The table', this.table.tableName);
    output(STACK_OUTPUTS.keysSecret, "The broker's private keys", this.keysSecret.secretArn);
    output('BrokerVersion', 'The release of jit-broker', manifest.version);
    output('EventBusName', 'Receives record changes', this.eventBus.eventBusName);
    output(
      'DomainTarget',
      'Point the custom domain here',
      this.distribution?.distributionDomainName ?? this.domainName?.regionalDomainName,
    );
    for (const connection of [{ id: '{connection}' }, ...connections.slice(0, MAX_CONNECTION_OUTPUTS)]) {
      if ('idp' in connection && connection.idp && 'oidc' in connection.idp) {
        const { redirectUri } = relyingParty(this.url, connection);
        output(`RedirectUri ${connection.id}`, `For the IdP of ${connection.id}: the redirect URI`, redirectUri);
        continue;
      }
      const { acsUrl, entityId } = serviceProvider(this.url, connection);
      output(`AcsUrl ${connection.id}`, `For the IdP of ${connection.id}: the ACS URL`, acsUrl);
      output(`EntityId ${connection.id}`, `For the IdP of ${connection.id}: the entity ID`, entityId);
    }
  }
}
