/** Names that the construct, its functions and the command must agree on. */

export type Variable =
  | 'TABLE_NAME'
  | 'KEYS_SECRET_ARN'
  | 'BASE_URL'
  | 'HISTORY_DAYS'
  | 'EVENT_BUS_NAME'
  | 'LOGIN_EVENTS'
  | 'BROKER_NAME'
  | 'LOGOUT_QUEUE_URL'
  | 'ORIGIN_SECRET'
  | 'TRACING';

/** The header in which CloudFront sends the value of `ORIGIN_SECRET`. */
export const ORIGIN_HEADER = 'x-jit-broker-origin';

export const METRICS_NAMESPACE = 'JitBroker';
export type MetricName =
  | 'Logins'
  | 'Retries'
  | 'Latency'
  | 'Errors'
  | 'ThrottledRequests'
  | 'MetadataRefreshFailures'
  | 'MetadataUrlsLeft'
  | 'ExpiringCertificates'
  | 'NewRefreshFailures'
  | 'NewExpiringCertificates';

/** The custom resources that the Setup function serves. */
export const RESOURCE_TYPES = {
  routing: 'Custom::JitBrokerRouting',
  configuration: 'Custom::JitBrokerSetup',
  indexes: 'Custom::JitBrokerLookups',
  client: 'Custom::JitBrokerClient',
  apiKey: 'Custom::JitBrokerApiKey',
} as const;

/** The outputs that `--stack` reads. The CDK puts the construct's path in front of each and a hash behind. */
export const STACK_OUTPUTS = {
  tableName: 'BrokerTableName',
  keysSecret: 'BrokerKeysSecretArn',
  baseUrl: 'BrokerIssuerUrl',
} as const;
