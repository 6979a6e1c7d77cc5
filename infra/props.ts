import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { Token } from 'aws-cdk-lib';
import type { ICertificate } from 'aws-cdk-lib/aws-certificatemanager';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IVpc } from 'aws-cdk-lib/aws-ec2';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { BrokerError } from '../lib/base/errors.ts';
import { DEFAULT_HISTORY_DAYS, MAX_HISTORY_DAYS } from '../lib/model/settings.ts';

export interface JitBrokerProps {
  /**
   * The path of a configuration file, or its content as an object.
   * @default - none; add orgs and connections with `jit-broker apply --stack`
   */
  readonly configuration?: string | Readonly<Record<string, unknown>>;
  /**
   * Custom handlers: name → the path of a TypeScript or JavaScript module.
   * @default - none
   */
  readonly handlers?: Readonly<Record<string, string>>;
  /**
   * A custom domain, with a certificate in the stack's region. The execute-api URL is then turned off. With
   * `webAclArn` the domain is CloudFront's, and the certificate must be in us-east-1.
   * @default - the API's own URL
   */
  readonly domain?: { readonly name: string; readonly certificate: ICertificate };
  /**
   * The URL that people see, when something such as CloudFront stands in front. It may have a path.
   * @default - the domain's URL, or the API's
   */
  readonly publicUrl?: string;
  /**
   * Requests a second, and the burst, for each route.
   * @default { rateLimit: 200, burstLimit: 400 }
   */
  readonly throttling?: { readonly rateLimit: number; readonly burstLimit: number };
  /**
   * How long login history is kept, unless an org sets its own.
   * @default 30
   */
  readonly historyDays?: number;
  /**
   * Publishes an event for each login, whether it succeeded or was refused.
   * @default false
   */
  readonly loginEvents?: boolean;
  /** @default RetentionDays.THREE_MONTHS */
  readonly logRetention?: RetentionDays;
  /**
   * Encrypts the table and the secret.
   * @default - keys that AWS owns or manages
   */
  readonly encryptionKey?: IKey;
  /**
   * The topic that is told when an alarm starts and ends.
   * @default - the alarms have no action
   */
  readonly alarmTopic?: ITopic;
  /**
   * A broker's table that exists already, such as a restored one, with its `tableStreamArn`. The stack does not manage it.
   * @default - a new table
   */
  readonly table?: ITable;
  /**
   * A broker's keys that exist already, by their complete ARN. The stack does not manage the secret.
   * @default - a new secret, with new keys
   */
  readonly keysSecret?: ISecret;
  /**
   * Turns on X-Ray for the functions and their AWS calls.
   * @default false
   */
  readonly tracing?: boolean;
  /**
   * A web ACL of the CloudFront scope. CloudFront is put in front with it, and requests that go around are refused.
   * @default - no CloudFront
   */
  readonly webAclArn?: string;
  /**
   * Where and how the functions run.
   * @default - outside any VPC, with no reserved concurrency
   */
  readonly functions?: {
    /** Every function runs in this VPC's private subnets, which need a way out to the internet. */
    readonly vpc?: IVpc;
    /** The concurrency reserved for each of the functions that answer requests, which is also its limit. */
    readonly reservedConcurrency?: number;
    /** The megabytes for each of the functions that answer requests. Default: 1024. */
    readonly memorySize?: number;
  };
  /**
   * Copies outside the region.
   * @default - only point-in-time recovery, in the stack's region
   */
  readonly backup?: {
    /** An AWS Backup vault that gets a copy of the table every day. */
    readonly vaultArn?: string;
    /** A region that gets a replica of the secret with the keys. */
    readonly secretReplicaRegion?: string;
  };
}

export type Settings = JitBrokerProps &
  Required<Pick<JitBrokerProps, 'handlers' | 'throttling' | 'historyDays' | 'logRetention'>> & {
    /** The name that tells this broker's metrics from another's. */
    readonly brokerName: string;
  };

const KNOWN: Record<keyof JitBrokerProps, true> = {
  configuration: true,
  handlers: true,
  domain: true,
  publicUrl: true,
  throttling: true,
  historyDays: true,
  loginEvents: true,
  logRetention: true,
  encryptionKey: true,
  alarmTopic: true,
  table: true,
  keysSecret: true,
  tracing: true,
  webAclArn: true,
  functions: true,
  backup: true,
};

export const isWhole = (value: number, max = Number.POSITIVE_INFINITY): boolean =>
  Number.isInteger(value) && value >= 1 && value <= max;
const fits = (text: string | undefined, pattern: RegExp): boolean =>
  typeof text === 'string' && (Token.isUnresolved(text) || pattern.test(text));

export const unknownKeys = (prop: string, value: object, known: readonly string[]): string[] =>
  Object.keys(value)
    .filter((name) => !known.includes(name))
    .map((name) => `${prop}${name} is not a prop. They are: ${known.join(', ')}.`);

function functionsProblems({ functions = {} }: JitBrokerProps): (string | false)[] {
  const { reservedConcurrency = 1, memorySize = 1024 } = functions;
  return [
    ...unknownKeys('functions.', functions, ['vpc', 'reservedConcurrency', 'memorySize']),
    !isWhole(reservedConcurrency) && 'functions.reservedConcurrency must be a whole number of 1 or more.',
    !(isWhole(memorySize, 10_240) && memorySize >= 128) &&
      'functions.memorySize must be a whole number of megabytes from 128 to 10240.',
  ];
}

function backupProblems({ backup, keysSecret }: JitBrokerProps, region: string): (string | false)[] {
  if (!backup) return [];
  const { vaultArn, secretReplicaRegion: replica } = backup;
  return [
    ...unknownKeys('backup.', backup, ['vaultArn', 'secretReplicaRegion']),
    !vaultArn && !replica && 'backup needs a vaultArn, a secretReplicaRegion or both.',
    vaultArn !== undefined &&
      !fits(vaultArn, /^arn:[\w-]+:backup:[\w-]+:\d{12}:backup-vault:[\w-]+$/) &&
      'backup.vaultArn must be like arn:aws:backup:REGION:ACCOUNT:backup-vault:NAME.',
    replica !== undefined &&
      (!fits(replica, /^[a-z]+(-[a-z]+)+-\d+$/) || replica === region) &&
      "backup.secretReplicaRegion must be a region other than the stack's, like eu-north-1.",
    Boolean(replica && keysSecret) &&
      'backup.secretReplicaRegion cannot apply to keysSecret, which the stack does not manage. Replicate that secret yourself.',
  ];
}

/** Fills in the defaults, and reports every mistake at once. */
export function checkProps(props: JitBrokerProps, brokerName: string, region: string): Settings {
  const { domain, publicUrl, table, keysSecret, handlers = {}, historyDays = DEFAULT_HISTORY_DAYS } = props;
  const { throttling = { rateLimit: 200, burstLimit: 400 }, logRetention = RetentionDays.THREE_MONTHS } = props;
  const missing = Object.entries(handlers).filter(([, file]) => !statSync(file, { throwIfNoEntry: false })?.isFile());
  const problems = [
    ...unknownKeys('', props, Object.keys(KNOWN)),
    ...missing.map(([name, file]) => `handlers.${name}: there is no file ${resolve(file)}.`),
    domain &&
      !fits(domain.name, /^[a-z\d-]+(\.[a-z\d-]+)+$/) &&
      'domain.name must be a host name in lower case, like sso.example.com.',
    domain && !domain.certificate && 'domain needs a certificate.',
    publicUrl !== undefined &&
      !fits(publicUrl, /^https:\/\/[a-z\d.-]+(:\d+)?(\/[\w.~-]+)*$/) &&
      'publicUrl must be like https://sso.example.com, with no trailing slash.',
    /(^|\/)\.\.?(\/|$)/.test(publicUrl ?? '') && 'publicUrl must have no "." or ".." in its path.',
    table && !table.tableStreamArn && 'table needs its tableStreamArn, from a stream of new and old images.',
    keysSecret && !keysSecret.secretFullArn && 'keysSecret needs its complete ARN: use Secret.fromSecretCompleteArn.',
    !(throttling.rateLimit > 0 && isWhole(throttling.burstLimit)) &&
      'throttling needs a positive rateLimit and a positive whole burstLimit.',
    !isWhole(historyDays, MAX_HISTORY_DAYS) && `historyDays must be a whole number from 1 to ${MAX_HISTORY_DAYS}.`,
    !(typeof logRetention === 'number' && logRetention in RetentionDays) &&
      'logRetention must be one of RetentionDays.',
    typeof (props.loginEvents ?? false) !== 'boolean' && 'loginEvents must be true or false.',
    typeof (props.tracing ?? false) !== 'boolean' && 'tracing must be true or false.',
    props.webAclArn !== undefined &&
      !fits(props.webAclArn, /^arn:[\w-]+:wafv2:[\w-]+:\d{12}:global\/webacl\/.+/) &&
      'webAclArn must be a web ACL of the CloudFront scope, like arn:aws:wafv2:us-east-1:ACCOUNT:global/webacl/NAME/ID.',
    ...functionsProblems(props),
    ...backupProblems(props, region),
  ].filter(Boolean);
  if (problems.length > 0) throw new BrokerError(`JitBroker cannot use its props:\n  ${problems.join('\n  ')}`);
  return { ...props, handlers, throttling, historyDays, logRetention, brokerName };
}
