import { type Command, Option } from 'commander';
import { type Directory, directoryOf } from '../admin/directory.ts';
import { DEFAULT_PORT, isLoopback, localUrl } from '../base/urls.ts';
import { type BrokerConfiguration, configurationOf } from '../config/manage.ts';
import type { KeyStore } from '../keys/key-ring.ts';
import { secretsManagerKeyStore } from '../keys/secrets-manager.ts';
import { DataFolder } from '../local/data-folder.ts';
import { followEarlierRelease } from '../local/database/earlier-release.ts';
import { readSetting } from '../store/config/configuration.ts';
import { createTableIfMissing } from '../store/table/create-table.ts';
import { DEFAULT_TABLE_NAME, locateTable, type TableLocation } from '../store/table/location.ts';
import { Table } from '../store/table/table.ts';
import { jsonOption, UsageError, url } from './arguments.ts';
import { folderDatabase } from './local-database.ts';

/** The options that say which table a command works on. */
export interface TargetOptions {
  readonly stack?: string;
  readonly endpoint?: string;
  readonly table?: string;
}

export interface Target {
  readonly table: Table;
  readonly location: TableLocation;
  readonly keyStore: KeyStore;
  readonly folder: DataFolder;
  readonly isDeployed: boolean;
  /** The stack's public URL, or where `dev` last served this table. */
  baseUrl(): Promise<string>;
}

export function withTargetOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--stack <name>', 'work on a deployed stack, with your AWS credentials and region').conflicts([
        'endpoint',
        'table',
      ]),
    )
    .option('--endpoint <url>', 'work on any DynamoDB endpoint (default: DynamoDB Local in ./.jit-broker/)', url)
    .option('--table <name>', `the table at the endpoint (default: ${DEFAULT_TABLE_NAME})`);
}

/** Adds a subcommand that takes the target options and --json. */
export const verb = (group: Command, name: string, description: string): Command =>
  withTargetOptions(group.command(name).description(description)).addOption(jsonOption());

/** Target options for the commands that install a test IdP or move the clock, and so must never touch real data. */
export function withLocalTargetOptions(command: Command): Command {
  return command
    .addOption(new Option('--stack <name>').hideHelp())
    .option('--endpoint <url>', 'a DynamoDB endpoint on loopback', url)
    .option('--table <name>', `the table at the endpoint (default: ${DEFAULT_TABLE_NAME})`)
    .hook('preAction', () => {
      const { stack, endpoint } = command.opts<TargetOptions>();
      if (stack !== undefined) throw new UsageError(`${command.name()} is local only, and does not take --stack.`);
      if (endpoint && !isLoopback(new URL(endpoint)))
        throw new UsageError(`${command.name()} is local only: --endpoint must be on loopback.`);
    });
}

export async function openTarget(options: TargetOptions): Promise<Target> {
  const folder = new DataFolder();
  if (options.stack !== undefined) {
    const { findStack } = await import('../aws/stack.ts');
    const { tableName, keysSecret, baseUrl } = await findStack(options.stack);
    const keyStore = secretsManagerKeyStore(keysSecret);
    const location = { tableName };
    return { table: Table.open(location), location, keyStore, folder, isDeployed: true, baseUrl: async () => baseUrl };
  }
  const endpoint = options.endpoint ?? (await folderDatabase(folder)).endpoint;
  const location = locateTable(endpoint, options.table);
  if (isLoopback(new URL(endpoint))) await createTableIfMissing(location);
  const table = Table.open(location);
  await followEarlierRelease(table, folder);
  const baseUrl = async (): Promise<string> =>
    (await readSetting(table, 'deployment', 'current'))?.baseUrl ?? localUrl(DEFAULT_PORT);
  return { table, location, keyStore: folder.keyStore(), folder, isDeployed: false, baseUrl };
}

export async function openConfiguration(
  options: TargetOptions,
): Promise<{ target: Target; configuration: BrokerConfiguration }> {
  const target = await openTarget(options);
  const caller = { actor: { type: 'command' }, allowLoopbackHttp: !target.isDeployed } as const;
  return { target, configuration: configurationOf(target.table, caller) };
}

export interface OrgOptions extends TargetOptions {
  readonly org: string;
  readonly json?: boolean;
}

export function inOrg(command: Command): Command {
  return withTargetOptions(command.requiredOption('--org <id>', "the org's ID")).addOption(jsonOption());
}

export async function openOrg(options: OrgOptions): Promise<Directory> {
  return directoryOf((await openTarget(options)).table, options.org, { type: 'command' });
}
