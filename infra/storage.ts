import { RemovalPolicy } from 'aws-cdk-lib';
import {
  AttributeType,
  BillingMode,
  ProjectionType,
  StreamViewType,
  Table,
  TableEncryption,
} from 'aws-cdk-lib/aws-dynamodb';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnSecret, type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { TABLE_LAYOUT } from '../lib/store/items.ts';
import { acknowledge } from './nag.ts';

/** DynamoDB action → the starts of the partition keys that it may touch. */
export type TableAccess = Partial<
  Record<'BatchGetItem' | 'GetItem' | 'Query' | 'PutItem' | 'UpdateItem' | 'DeleteItem', string[]>
>;

const text = (name: string) => ({ name, type: AttributeType.STRING });

/** What must never be lost. A new construct ID here would make CloudFormation replace it. */
export class Storage extends Construct {
  readonly table: Table;
  readonly secret: ISecret;
  readonly #key: IKey | undefined;

  constructor(scope: Construct, id: string, key: IKey | undefined) {
    super(scope, id);
    this.#key = key;
    const { partitionKey, sortKey, ttlAttribute, historyIndex } = TABLE_LAYOUT;
    this.table = new Table(this, 'Table', {
      partitionKey: text(partitionKey),
      sortKey: text(sortKey),
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: ttlAttribute,
      stream: StreamViewType.NEW_AND_OLD_IMAGES,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      deletionProtection: true,
      removalPolicy: RemovalPolicy.RETAIN,
      ...(key && { encryption: TableEncryption.CUSTOMER_MANAGED, encryptionKey: key }),
    });
    this.table.addGlobalSecondaryIndex({
      indexName: historyIndex.name,
      partitionKey: text(historyIndex.partitionKey),
      sortKey: text(historyIndex.sortKey),
      projectionType: ProjectionType.INCLUDE,
      nonKeyAttributes: [...historyIndex.attributes],
    });

    // It has no value in the template, so no stack update can ever replace the keys.
    const secret = new CfnSecret(this, 'Keys', { description: "jit-broker's private keys", kmsKeyId: key?.keyArn });
    secret.applyRemovalPolicy(RemovalPolicy.RETAIN);
    acknowledge(
      secret,
      'AwsSolutions-SMG4',
      'IdPs must be told of a new key, so an operator runs "jit-broker keys rotate".',
    );
    this.secret = Secret.fromSecretAttributes(this, 'KeysSecret', {
      secretCompleteArn: secret.ref,
      encryptionKey: key,
    });
  }

  /** A transaction needs the permission of each action inside it. */
  grantTable(grantee: IGrantable, access: TableAccess): void {
    for (const [action, prefixes] of Object.entries(access)) {
      Grant.addToPrincipal({
        grantee,
        actions: [`dynamodb:${action}`],
        resourceArns: [this.table.tableArn],
        conditions: { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': prefixes.map((prefix) => `${prefix}*`) } },
      });
    }
    this.grantDecrypt(grantee);
  }

  grantKeys(grantee: IGrantable, access: 'read' | 'read and write'): void {
    const writes = access !== 'read';
    const actions = ['secretsmanager:GetSecretValue', ...(writes ? ['secretsmanager:PutSecretValue'] : [])];
    Grant.addToPrincipal({ grantee, actions, resourceArns: [this.secret.secretArn] });
    this.#key?.grant(grantee, 'kms:Decrypt', ...(writes ? ['kms:GenerateDataKey'] : []));
  }

  grantDecrypt(grantee: IGrantable): void {
    this.#key?.grantDecrypt(grantee);
  }
}
