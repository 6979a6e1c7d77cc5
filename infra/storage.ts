import { RemovalPolicy } from 'aws-cdk-lib';
import {
  AttributeType,
  BillingMode,
  type ITable,
  ProjectionType,
  StreamViewType,
  Table,
  TableEncryption,
} from 'aws-cdk-lib/aws-dynamodb';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnSecret, type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import type { FunctionName } from '../lib/store/table/item-kind.ts';
import { TABLE_LAYOUT } from '../lib/store/table/items.ts';
import { tableAccess } from './access.ts';
import { acknowledge } from './nag.ts';
import type { Settings } from './props.ts';

const text = (name: string) => ({ name, type: AttributeType.STRING });

/**
 * The table and the keys, which must never be lost. Changing a construct ID here would make CloudFormation replace
 * them.
 */
export class Storage extends Construct {
  readonly table: ITable;
  readonly secret: ISecret;
  readonly #tableKey: IKey | undefined;
  readonly #secretKey: IKey | undefined;

  constructor(scope: Construct, id: string, { table, keysSecret, encryptionKey, backup }: Settings) {
    super(scope, id);
    this.table = table ?? this.#newTable(encryptionKey);
    this.secret = keysSecret ?? this.#newSecret(encryptionKey, backup?.secretReplicaRegion);
    this.#tableKey = table?.encryptionKey ?? encryptionKey;
    this.#secretKey = keysSecret?.encryptionKey ?? encryptionKey;
  }

  #newTable(key: IKey | undefined): ITable {
    const { partitionKey, sortKey, ttlAttribute, historyIndex } = TABLE_LAYOUT;
    const table = new Table(this, 'Table', {
      partitionKey: text(partitionKey),
      sortKey: text(sortKey),
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: ttlAttribute,
      stream: StreamViewType.NEW_AND_OLD_IMAGES,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      deletionProtection: true,
      // The table is retained even after a failed first deploy, whose rollback would otherwise stick on the deletion
      // protection.
      removalPolicy: RemovalPolicy.RETAIN,
      ...(key && { encryption: TableEncryption.CUSTOMER_MANAGED, encryptionKey: key }),
    });
    table.addGlobalSecondaryIndex({
      indexName: historyIndex.name,
      partitionKey: text(historyIndex.partitionKey),
      sortKey: text(historyIndex.sortKey),
      projectionType: ProjectionType.INCLUDE,
      nonKeyAttributes: [...historyIndex.attributes],
    });
    return table;
  }

  /** Makes the secret for the keys. It has no value in the template, so no stack update can ever replace the keys. */
  #newSecret(key: IKey | undefined, replicaRegion: string | undefined): ISecret {
    const secret = new CfnSecret(this, 'Keys', {
      description: "jit-broker's private keys",
      kmsKeyId: key?.keyArn,
      replicaRegions: replicaRegion ? [{ region: replicaRegion }] : undefined,
    });
    secret.applyRemovalPolicy(RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE);
    acknowledge(
      secret,
      'AwsSolutions-SMG4',
      'IdPs must be told of a new key, so an operator runs "jit-broker keys rotate".',
    );
    return Secret.fromSecretAttributes(this, 'KeysSecret', { secretCompleteArn: secret.ref, encryptionKey: key });
  }

  grantTable(grantee: IGrantable, name: FunctionName): void {
    for (const [action, keys] of Object.entries(tableAccess(name))) {
      const patterns = keys.map((key) => (key.endsWith('#') ? `${key}*` : key));
      Grant.addToPrincipal({
        grantee,
        actions: [`dynamodb:${action}`],
        resourceArns: [this.table.tableArn],
        conditions: { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': patterns } },
      });
    }
    this.grantDecrypt(grantee);
  }

  /**
   * Grants access to the login history. Listing it reads the index, and building its lookups scans the table. IAM
   * cannot limit either to certain keys.
   */
  grantHistory(grantee: IGrantable): void {
    const { tableArn } = this.table;
    const index = `${tableArn}/index/${TABLE_LAYOUT.historyIndex.name}`;
    Grant.addToPrincipal({ grantee, actions: ['dynamodb:Query'], resourceArns: [index] });
    Grant.addToPrincipal({ grantee, actions: ['dynamodb:Scan'], resourceArns: [tableArn] });
  }

  grantKeys(grantee: IGrantable, access: 'read' | 'read and write'): void {
    const writes = access !== 'read';
    const actions = ['secretsmanager:GetSecretValue', ...(writes ? ['secretsmanager:PutSecretValue'] : [])];
    Grant.addToPrincipal({ grantee, actions, resourceArns: [this.secret.secretArn] });
    this.#secretKey?.grant(grantee, 'kms:Decrypt', ...(writes ? ['kms:GenerateDataKey'] : []));
  }

  grantDecrypt(grantee: IGrantable): void {
    this.#tableKey?.grantDecrypt(grantee);
  }
}
