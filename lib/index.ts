import type { TypedDirectory } from './admin/directory.ts';
import { type Directory, directoryOf } from './admin/directory.ts';
import { isLoopback } from './base/urls.ts';
import { type BrokerConfiguration, configurationOf } from './config/manage.ts';
import type { CustomFields, NoCustomFields } from './model/typed-records.ts';
import { locateTable } from './store/table/location.ts';
import { Table } from './store/table/table.ts';

export type { UserAccess } from './admin/access.ts';
export type { CheckReport } from './admin/check.ts';
export type { Directory, TypedDirectory } from './admin/directory.ts';
export type { Erasure } from './admin/erase.ts';
export type { UserPermissionSets } from './admin/permission-sets.ts';
export type { LiveSession, SignOut } from './admin/sessions.ts';
export { BrokerError, type ErrorCode, type FieldProblem } from './base/errors.ts';
export type { ImportOptions, ImportResult } from './bulk/import.ts';
export type { ConnectionStatus } from './config/connection-status.ts';
export type { AddedConnection, AddedCustomer } from './config/customers/add.ts';
export type { CustomerQuery, CustomerSettings, NewConnection, NewCustomer } from './config/customers/input.ts';
export type { SavedCustomer } from './config/customers/put.ts';
export type { RemovedCustomer } from './config/customers/remove.ts';
export type { SavedEntry, SaveOptions } from './config/edit-entry.ts';
export type { ConfigurationEntries } from './config/file/schema.ts';
export type { BrokerConfiguration } from './config/manage.ts';
export type { SetupLink, SetupLinkOptions } from './config/setup-links.ts';
export type { BrokerEvent } from './events/types.ts';
export type { VerifiedAssertion } from './model/assertion.ts';
export type { AuditEntry, AuditPage, AuditQuery } from './model/audit.ts';
export type { Customer } from './model/customers.ts';
export type { Account, Contact, User } from './model/records.ts';
export type { TypedRecord } from './model/typed-records.ts';
export type { JitHandler, JitLogin, UnitOfWork } from './provisioning/handlers/handler.ts';
export type { TypedHandler, TypedLogin } from './provisioning/handlers/typed-handler.ts';
export type { Credential } from './store/config/credentials.ts';
export type { LoginRecord } from './store/logins/logins.ts';

export interface TableOptions {
  /** The stack's BrokerTableName output. Default: `jit-broker`, as local commands name it. */
  readonly tableName?: string;
  /** DynamoDB's URL. Default: that of the AWS SDK's region. An endpoint on loopback needs no credentials. */
  readonly endpoint?: string;
}

export interface DirectoryOptions extends TableOptions {
  readonly org: string;
  /** The name by which the audit trail refers to this program. */
  readonly name?: string;
}

/** Opens one org of a broker's table. It holds nothing that needs closing. */
export function openDirectory({ org, tableName, endpoint, name }: DirectoryOptions): Promise<Directory> {
  return directoryOf(Table.open(locateTable(endpoint, tableName)), org, { type: 'library', name });
}

/** `openDirectory`, with types that catch a misspelt field. `C` names custom fields: `{ User: 'Region__c' }`. */
export function openTypedDirectory<C extends CustomFields = NoCustomFields>(
  options: DirectoryOptions,
): Promise<TypedDirectory<C>> {
  return openDirectory(options) as Promise<unknown> as Promise<TypedDirectory<C>>;
}

export interface ConfigurationOptions extends TableOptions {
  /** The name by which events and the audit trail refer to this program. */
  readonly name?: string;
}

/** Opens a broker's orgs, connections, clients and credentials. It holds nothing that needs closing. */
export function openConfiguration({ tableName, endpoint, name }: ConfigurationOptions = {}): BrokerConfiguration {
  const allowLoopbackHttp = endpoint !== undefined && isLoopback(new URL(endpoint));
  return configurationOf(Table.open(locateTable(endpoint, tableName)), {
    actor: { type: 'library', name },
    allowLoopbackHttp,
  });
}
export type { PushRecord } from './store/scim/push-history.ts';
