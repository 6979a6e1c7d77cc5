import { Aws, Fn, RemovalPolicy, Token } from 'aws-cdk-lib';
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import { DomainName, HttpApi, HttpMethod, HttpStage, LogGroupLogDestination } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import type { Variable } from '../lib/aws/contract.ts';
import { SHARED_ACS_PATHS } from '../lib/model/shared-acs.ts';
import { CloudFront } from './cloudfront.ts';
import { acknowledge } from './nag.ts';
import type { Settings } from './props.ts';

const { GET, HEAD, POST, OPTIONS } = HttpMethod;

type Routes = Record<string, HttpMethod[]>;

/** The ACS also takes GET. That signs nobody in, but lets the visitor be told what went wrong. */
const ACS_ROUTES: Routes = {
  '/saml/{connection}/acs': [POST, GET],
  ...Object.fromEntries(SHARED_ACS_PATHS.map((path) => [path, [POST]])),
  '/oidc/{connection}/callback': [GET],
};

const WEB_ROUTES: Routes = {
  '/saml/{connection}/metadata': [GET, HEAD],
  '/saml/{connection}/login': [GET],
  '/saml/{connection}/slo': [GET, POST],
  '/oidc/{connection}/login': [GET, POST],
  '/oidc/{connection}/jwks': [GET, HEAD],
  '/oidc/{connection}/backchannel-logout': [POST],
  '/oidc/{connection}/logged-out': [GET],
  '/.well-known/openid-configuration': [GET, HEAD],
  '/oauth/jwks': [GET, HEAD],
  '/oauth/authorize': [GET, POST],
  '/oauth/error': [GET],
  '/oauth/token': [POST, OPTIONS],
  '/oauth/revoke': [POST, OPTIONS],
  '/oauth/introspect': [POST],
  '/oauth/logout': [GET, POST],
  '/oauth/userinfo': [GET, POST, OPTIONS],
};

const API_ROUTES: Routes = {
  '/api/v1/{proxy+}': [HttpMethod.ANY],
  '/setup/{proxy+}': [HttpMethod.ANY],
  '/console': [GET],
  '/console/{proxy+}': [GET, POST],
};

const SCIM_ROUTES: Routes = { '/scim/v2/{connection}/{proxy+}': [HttpMethod.ANY] };

/**
 * The fields of the access log. Bodies, headers and query strings are left out, because they hold assertions, codes and
 * tokens. So is the path, which can name a person who has since been erased.
 */
const LOGGED = [
  'requestId',
  'requestTime',
  'identity.sourceIp',
  'routeKey',
  'status',
  'responseLatency',
  'integrationErrorMessage',
];

/** The path of the public URL, if it has one that is known at synth. */
function pathOf(publicUrl = ''): string | undefined {
  const path = /^https:\/\/[^/]+(\/.+)$/.exec(publicUrl)?.[1];
  return Token.isUnresolved(path) ? undefined : path;
}

export class FrontDoor extends Construct {
  readonly api: HttpApi;
  readonly domainName: DomainName | undefined;
  readonly cloudFront: CloudFront | undefined;
  readonly url: string;
  readonly accessLogs: LogGroup;
  readonly #prefix: string | undefined;

  constructor(scope: Construct, id: string, settings: Settings) {
    super(scope, id);
    const { domain, publicUrl, throttling, logRetention, brokerName, webAclArn } = settings;
    // With a web ACL the domain belongs to CloudFront, which reaches the API at the API's own address.
    const apiDomain = webAclArn ? undefined : domain;
    this.#prefix = pathOf(publicUrl);
    // The name starts with /aws/vendedlogs/, because any other group must fit into a policy of 5,120 characters that
    // the whole account shares. The name has the stack's unique ID, so a group that a deleted stack left cannot stop a
    // new one. A deploy that made the group and then rolls back deletes it, since the next would find the name taken.
    this.accessLogs = new LogGroup(this, 'VendedAccessLogs', {
      logGroupName: `/aws/vendedlogs/jit-broker/${brokerName}/${Fn.select(2, Fn.split('/', Aws.STACK_ID))}`,
      retention: logRetention,
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
    this.api = new HttpApi(this, 'Api', {
      apiName: this.node.path,
      createDefaultStage: false,
      disableExecuteApiEndpoint: apiDomain !== undefined,
    });
    this.domainName =
      apiDomain && new DomainName(this, 'Domain', { domainName: apiDomain.name, certificate: apiDomain.certificate });
    this.cloudFront = webAclArn ? new CloudFront(this, 'CloudFront', this.api, settings) : undefined;
    new HttpStage(this, 'Stage', {
      httpApi: this.api,
      autoDeploy: true,
      throttle: throttling,
      domainMapping: this.domainName && { domainName: this.domainName },
      accessLogSettings: {
        destination: new LogGroupLogDestination(this.accessLogs),
        format: AccessLogFormat.custom(
          JSON.stringify({
            ...Object.fromEntries(LOGGED.map((name) => [name, `$context.${name}`])),
            service: brokerName,
          }),
        ),
      },
    });
    const host = domain?.name ?? this.cloudFront?.distribution.distributionDomainName;
    this.url = publicUrl ?? (host ? `https://${host}` : this.api.apiEndpoint);
    acknowledge(
      this.api,
      'AwsSolutions-APIG4',
      'These routes are the sign-in itself. Each checks its own assertion, code, token or key.',
    );
  }

  route({ acs, web, api, scim }: Record<'acs' | 'web' | 'api' | 'scim', LambdaFunction>): void {
    this.#serve('Acs', acs, ACS_ROUTES);
    this.#serve('Web', web, WEB_ROUTES);
    this.#serve('Management', api, API_ROUTES);
    this.#serve('Scim', scim, SCIM_ROUTES);
  }

  /**
   * Adds each route both with and without the public URL's path, because a proxy in front may or may not remove that
   * path.
   */
  #serve(id: string, lambda: LambdaFunction, routes: Routes): void {
    if (this.cloudFront) lambda.addEnvironment('ORIGIN_SECRET' satisfies Variable, this.cloudFront.originSecret);
    // With a prefix the routes double, and a permission for each could pass the 20 KB limit of a function's policy.
    const integration = new HttpLambdaIntegration(id, lambda, { scopePermissionToRoute: !this.#prefix });
    for (const prefix of this.#prefix ? ['', this.#prefix] : ['']) {
      for (const [path, methods] of Object.entries(routes))
        this.api.addRoutes({ path: prefix + path, methods, integration });
    }
  }
}
