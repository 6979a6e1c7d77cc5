import { Duration } from 'aws-cdk-lib';
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import {
  Alarm,
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  type IMetric,
  MathExpression,
  Metric,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { EventSourceMapping, type IFunction } from 'aws-cdk-lib/aws-lambda';
import { FilterPattern, type ILogGroup, MetricFilter } from 'aws-cdk-lib/aws-logs';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { METRICS_NAMESPACE, type MetricName } from '../lib/aws/contract.ts';
import { OUTCOMES } from '../lib/base/telemetry.ts';
import { STEP_NAMES } from '../lib/provisioning/outcome.ts';
import { TABLE_LAYOUT } from '../lib/store/table/items.ts';

export interface Monitored {
  readonly brokerName: string;
  readonly api: HttpApi;
  readonly accessLogs: ILogGroup;
  readonly table: ITable;
  readonly functions: readonly IFunction[];
  readonly deadLetters: IQueue;
  readonly logouts: Record<'jobs' | 'deadLetters' | 'streamFailures', IQueue>;
  readonly failedBackups?: IQueue;
  readonly alarmTopic?: ITopic;
}

const HOUR = Duration.hours(1);
const MAX_STREAM_LAG = Duration.minutes(10);
const MAX_LOGOUT_LAG = Duration.minutes(15);
const METRICS_PER_ALARM = 10;

function total(metrics: readonly IMetric[]): IMetric {
  const usingMetrics = Object.fromEntries(metrics.map((metric, index) => [`m${index}`, metric]));
  const terms = Object.keys(usingMetrics).map((name) => `FILL(${name}, 0)`);
  return new MathExpression({ expression: terms.join(' + '), usingMetrics });
}

/** The table's own metrics leave out its index, whose throttles hold back writes to the table too. */
function throttlesOf(table: ITable): IMetric[] {
  const own = { TableName: table.tableName };
  return [own, { ...own, GlobalSecondaryIndexName: TABLE_LAYOUT.historyIndex.name }].flatMap((dimensionsMap) =>
    ['ReadThrottleEvents', 'WriteThrottleEvents'].map((name) =>
      table.metric(name, { statistic: 'Sum', dimensionsMap }),
    ),
  );
}

const readsStream = (lambda: IFunction): boolean =>
  lambda.node.children.some((child) => child instanceof EventSourceMapping);

export class Monitoring extends Construct {
  constructor(scope: Construct, id: string, monitored: Monitored) {
    super(scope, id);
    const { brokerName, api, accessLogs, table, functions, deadLetters, logouts, failedBackups, alarmTopic } =
      monitored;
    const own = (metricName: MetricName, dimensions: Record<string, string> = {}, statistic = 'Sum'): Metric =>
      new Metric({
        namespace: METRICS_NAMESPACE,
        metricName,
        dimensionsMap: { service: brokerName, ...dimensions },
        statistic,
        label: Object.values(dimensions)[0] ?? statistic,
      });
    const alarm = (name: string, alarmDescription: string, metric: IMetric, threshold = 1): Alarm => {
      const created = new Alarm(this, name, {
        alarmDescription,
        metric,
        threshold,
        evaluationPeriods: 1,
        treatMissingData: TreatMissingData.NOT_BREACHING,
      });
      if (alarmTopic) created.addAlarmAction(new SnsAction(alarmTopic));
      if (alarmTopic) created.addOkAction(new SnsAction(alarmTopic));
      return created;
    };
    const alarmsOnAny = (name: string, description: string, metrics: IMetric[], threshold?: number): Alarm[] =>
      Array.from({ length: Math.ceil(metrics.length / METRICS_PER_ALARM) }, (_, part) => {
        const some = metrics.slice(part * METRICS_PER_ALARM, (part + 1) * METRICS_PER_ALARM);
        return alarm(part === 0 ? name : `${name}${part + 1}`, description, total(some), threshold);
      });
    // An HTTP API has no metric for its own throttle, and counts it among the 4xx.
    new MetricFilter(this, 'ThrottledRequests', {
      logGroup: accessLogs,
      filterPattern: FilterPattern.stringValue('$.status', '=', '429'),
      metricNamespace: METRICS_NAMESPACE,
      metricName: 'ThrottledRequests' satisfies MetricName,
      dimensions: { service: '$.service' },
    });
    const tableThrottles = throttlesOf(table);
    const functionThrottles = functions.map((lambda) => lambda.metricThrottles());
    const crashes = functions.map((lambda) => lambda.metricErrors());
    const lags = functions.filter(readsStream).map((lambda) => lambda.metric('IteratorAge', { statistic: 'Maximum' }));

    const alarms = [
      alarm('ServerErrors', 'The API answered with a 5xx.', api.metricServerError()),
      alarm('Errors', 'A function met a fault, whatever it then answered.', own('Errors')),
      ...alarmsOnAny('Crashes', 'A function crashed, or ran out of time or memory.', crashes),
      ...alarmsOnAny('Throttles', 'DynamoDB or Lambda throttled the broker.', [
        ...tableThrottles,
        ...functionThrottles,
      ]),
      alarm('TooManyRequests', 'The API answered with a 429.', own('ThrottledRequests')),
      ...alarmsOnAny(
        'StreamLag',
        "The table's changes wait for over ten minutes.",
        lags,
        MAX_STREAM_LAG.toMilliseconds(),
      ),
      alarm(
        'Contention',
        'A login lost every race until its time ran out (error 4).',
        own('Logins', { Outcome: 'contention' }),
      ),
      // The next two alarms count a connection only once, so that one customer's lasting problem does not hide the next
      // one's.
      alarm(
        'MetadataRefresh',
        "Another IdP's metadata could not be refreshed twice running.",
        own('NewRefreshFailures'),
      ),
      alarm(
        'ExpiringCertificates',
        'Every signing certificate of another connection ends within 30 days.',
        own('NewExpiringCertificates'),
      ),
      alarm(
        'UndeliveredEvents',
        'Record changes did not reach EventBridge.',
        deadLetters.metricApproximateNumberOfMessagesVisible(),
      ),
      alarm(
        'UndeliveredLogouts',
        'An application was not told that a session has ended.',
        logouts.deadLetters.metricApproximateNumberOfMessagesVisible(),
      ),
      alarm(
        'UnqueuedLogouts',
        "Ended sessions in the table's stream did not reach the logout queue.",
        logouts.streamFailures.metricApproximateNumberOfMessagesVisible(),
      ),
      alarm(
        'LogoutLag',
        'A logout has waited in its queue for over 15 minutes.',
        logouts.jobs.metricApproximateAgeOfOldestMessage(),
        MAX_LOGOUT_LAG.toSeconds(),
      ),
    ];
    if (failedBackups) {
      const waiting = failedBackups.metricApproximateNumberOfMessagesVisible();
      alarms.push(alarm('FailedBackup', "The table's backup, or its copy to the other vault, failed.", waiting));
    }
    const graph = (title: string, left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 8 });
    new Dashboard(this, 'Dashboard', {
      widgets: [
        [new AlarmStatusWidget({ title: 'Alarms', alarms, width: 24 })],
        [
          graph(
            'Logins by outcome',
            OUTCOMES.map((Outcome) => own('Logins', { Outcome })),
          ),
          graph(
            'Logins by step',
            Object.keys(STEP_NAMES).map((Step) => own('Logins', { Step })),
          ),
          graph(
            'Login time',
            ['p50', 'p99'].map((statistic) => own('Latency', {}, statistic)),
          ),
        ],
        [
          graph('Retries', [own('Retries')]),
          graph('Requests', [api.metricCount(), api.metricClientError(), api.metricServerError()]),
          graph('Throttles', [...tableThrottles, ...functionThrottles, own('ThrottledRequests')]),
        ],
        [
          graph('Errors', [own('Errors'), ...crashes]),
          graph('Stream lag', lags),
          graph(
            'Connections',
            (['MetadataRefreshFailures', 'MetadataUrlsLeft', 'ExpiringCertificates'] as const).map((label) =>
              own(label, {}, 'Maximum').with({ label, period: HOUR }),
            ),
          ),
        ],
      ],
    });
  }
}
