import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import { DomainName, HttpApi, HttpMethod, HttpStage, LogGroupLogDestination } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { acknowledge } from './nag.ts';
import type { Settings } from './props.ts';

const { GET, POST, OPTIONS } = HttpMethod;

const WEB_ROUTES: Record<string, HttpMethod[]> = {
  '/saml/{connection}/metadata': [GET],
  '/saml/{connection}/login': [GET],
  '/.well-known/openid-configuration': [GET],
  '/oauth/jwks': [GET],
  '/oauth/authorize': [GET, POST],
  '/oauth/token': [POST, OPTIONS],
  '/oauth/userinfo': [GET, POST, OPTIONS],
};

/** No body, header or query string: those hold assertions, codes and tokens. */
const LOGGED = [
  'requestId',
  'requestTime',
  'identity.sourceIp',
  'routeKey',
  'path',
  'status',
  'responseLatency',
  'integrationErrorMessage',
];

export class FrontDoor extends Construct {
  readonly api: HttpApi;
  readonly domainName: DomainName | undefined;
  readonly url: string;

  constructor(scope: Construct, id: string, { domain, publicUrl, throttling, logRetention }: Settings) {
    super(scope, id);
    this.api = new HttpApi(this, 'Api', {
      apiName: this.node.path,
      createDefaultStage: false,
      disableExecuteApiEndpoint: domain !== undefined,
    });
    this.domainName =
      domain && new DomainName(this, 'Domain', { domainName: domain.name, certificate: domain.certificate });
    new HttpStage(this, 'Stage', {
      httpApi: this.api,
      autoDeploy: true,
      throttle: throttling,
      domainMapping: this.domainName && { domainName: this.domainName },
      accessLogSettings: {
        destination: new LogGroupLogDestination(new LogGroup(this, 'AccessLogs', { retention: logRetention })),
        format: AccessLogFormat.custom(
          JSON.stringify(Object.fromEntries(LOGGED.map((name) => [name, `$context.${name}`]))),
        ),
      },
    });
    this.url = publicUrl ?? (domain ? `https://${domain.name}` : this.api.apiEndpoint);
    acknowledge(
      this.api,
      'AwsSolutions-APIG4',
      'These routes are the sign-in itself. Each checks its own assertion, code or token.',
    );
  }

  route(acs: IFunction, web: IFunction): void {
    this.api.addRoutes({
      path: '/saml/{connection}/acs',
      methods: [POST],
      integration: new HttpLambdaIntegration('Acs', acs),
    });
    const integration = new HttpLambdaIntegration('Web', web);
    for (const [path, methods] of Object.entries(WEB_ROUTES)) this.api.addRoutes({ path, methods, integration });
  }
}
