import { Duration } from 'aws-cdk-lib';
import { BackupPlan, BackupPlanRule, BackupResource, BackupVault } from 'aws-cdk-lib/aws-backup';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { acknowledge } from './nag.ts';
import type { Storage } from './storage.ts';

/** Copies last as long as point-in-time recovery does, so that an erased person leaves both at the same time. */
const KEPT = Duration.days(35);
/** AWS Backup copies from a vault in the table's own region. That backup is needed only until the copy is made. */
const KEPT_AT_SOURCE = Duration.days(2);

/** Backs the table up every day, and copies the backup to a vault elsewhere. */
export class TableBackup extends Construct {
  /** Gets AWS Backup's event for each backup or copy of the table that did not complete. */
  readonly failures: Queue;

  constructor(scope: Construct, id: string, storage: Storage, vaultArn: string) {
    super(scope, id);
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('backup.amazonaws.com') });
    storage.grantDecrypt(role);
    // A vault must have a name, and is retained because it holds backups. The role's ID is new each time that backups
    // are turned on, so the name never meets a vault that was left before.
    const backupVault = new BackupVault(this, 'Vault', { backupVaultName: `jit-broker-${role.roleId}` });
    const destinationBackupVault = BackupVault.fromBackupVaultArn(this, 'Destination', vaultArn);
    const rule = new BackupPlanRule({
      ruleName: 'Daily',
      scheduleExpression: Schedule.cron({ hour: '5', minute: '0' }),
      deleteAfter: KEPT_AT_SOURCE,
      copyActions: [{ destinationBackupVault, deleteAfter: KEPT }],
    });
    new BackupPlan(this, 'Plan', { backupVault, backupPlanRules: [rule] }).addSelection('Table', {
      role,
      resources: [BackupResource.fromArn(storage.table.tableArn)],
    });
    // A failure is dropped before the next day's backup, so the alarm ends by itself and then tells of the next one.
    this.failures = new Queue(this, 'Failures', {
      retentionPeriod: Duration.hours(23),
      encryption: QueueEncryption.SQS_MANAGED,
      enforceSSL: true,
    });
    acknowledge(this.failures, 'AwsSolutions-SQS3', 'Nothing consumes this queue. It holds failures for an alarm.');
    new Rule(this, 'Failed', {
      eventPattern: {
        source: ['aws.backup'],
        detailType: ['Backup Job State Change', 'Copy Job State Change'],
        detail: { resourceArn: [storage.table.tableArn], state: ['FAILED', 'ABORTED', 'EXPIRED'] },
      },
      targets: [new SqsQueue(this.failures)],
    });
    acknowledge(
      role,
      'AwsSolutions-IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/service-role/AWSBackupServiceRolePolicyForBackup]',
      'Only AWS Backup can assume this role, and AWS keeps the policy in step with what a backup and a copy need.',
    );
  }
}
