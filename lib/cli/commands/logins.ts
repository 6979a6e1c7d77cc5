import type { Command } from 'commander';
import {
  type HistoryScope,
  loginById,
  loginsOfConnection,
  loginsOfPerson,
  type NamedLogin,
  noSuchLogin,
  pushesOfConnection,
  withNames,
} from '../../admin/history.ts';
import { BrokerError } from '../../base/errors.ts';
import { shorten } from '../../base/text.ts';
import type { Plan } from '../../login/saml/validator.ts';
import { STEP_NAMES } from '../../provisioning/outcome.ts';
import type { HistoryQuery } from '../../store/logins/history.ts';
import type { PushRecord } from '../../store/scim/push-history.ts';
import type { Table } from '../../store/table/table.ts';
import { limitOption, sinceOption, UsageError } from '../arguments.ts';
import { columns, report } from '../output.ts';
import { openTarget, type TargetOptions, verb } from '../target.ts';

type Options = TargetOptions & HistoryQuery & HistoryScope & { user?: string; json?: boolean };

export function describeProvisioning(plan: Plan): string[][] {
  const { error, cause, step, user, contact, account, changes = [], notes = [] } = plan;
  const records = Object.entries({ User: user, Contact: contact, Account: account });
  return [
    ...(error ? [['Error', [error.code, error.token].filter(Boolean).join(' ')]] : []),
    ...(cause ? cause.split('\n').map((line, index) => [index === 0 ? 'Cause' : '', line]) : []),
    ...notes.map((note) => ['Note', note]),
    ...(step ? [['Step', `${step}: ${STEP_NAMES[step]}`]] : []),
    ...records.flatMap(([name, record]) => (record ? [[name, `${record.id} ${record.action}`]] : [])),
    ...changes.map(({ field, from, to }) => [
      field,
      `${from === null ? '' : `${JSON.stringify(from)} → `}${JSON.stringify(to)}`,
    ]),
  ];
}

function inFull(login: NamedLogin): string[] {
  const { id, time, org, connection, outcome, federationId, username, email, client, groupCount, erased } = login;
  const head = {
    Login: id,
    Time: time,
    Connection: `${connection}, in the org ${org}`,
    Outcome: outcome,
    'Federation ID': federationId,
    Username: username,
    Email: email,
    Application: client,
    Groups: groupCount?.toString(),
  };
  const rows = Object.entries({ ...head, Note: erased && 'The personal data has been erased.' }).filter(
    ([, value]) => value,
  );
  return columns([...rows, ...describeProvisioning(login)]);
}

function inBrief({ time, id, error, step, username, federationId, cause = '' }: NamedLogin): string[] {
  return [
    time,
    id,
    username ?? federationId ?? '-',
    error ? `${error.token} ${shorten(cause.split('\n')[0] ?? '', 100)}` : `success, step ${step}`,
  ];
}

async function showOne(table: Table, id: string, options: Options): Promise<void> {
  const found = await loginById(table, id, options.connection);
  const [login] = await withNames(table, found ? [found] : []);
  if (!login) throw noSuchLogin(id);
  const { connection = login.connection, org = login.org } = options;
  if (connection !== login.connection || org !== login.org)
    throw new BrokerError(`That login is of the connection ${login.connection} in the org ${login.org}.`);
  report(options, login, () => inFull(login));
}

async function logins(id: string | undefined, options: Options): Promise<void> {
  if (id === undefined && options.user === undefined && options.connection === undefined)
    throw new UsageError('Give a login ID, --user or --connection.');
  if (id !== undefined && options.user !== undefined) throw new UsageError('Give a login ID or --user, not both.');
  const { table } = await openTarget(options);
  if (id !== undefined) return showOne(table, id, options);
  const { user, connection = '' } = options;
  const found =
    user === undefined ? loginsOfConnection(table, connection, options) : loginsOfPerson(table, user, options);
  const listed = await withNames(table, await found);
  const cut = listed.length === options.limit ? [`These are the newest ${listed.length}. --limit shows more.`] : [];
  const row = (login: NamedLogin): string[] =>
    inBrief(login).toSpliced(2, 0, ...(options.connection ? [] : [login.connection]));
  report(options, listed, () => (listed.length > 0 ? [...columns(listed.map(row)), ...cut] : ['No logins.']));
}

function pushInBrief(push: PushRecord): string[] {
  const { time, type, action, resourceId, userName, method, status, cause, attributes, skipped } = push;
  const detail =
    action === 'refused'
      ? [`${method} ${status}`, cause]
      : [attributes?.join(', '), skipped && `skipped: ${skipped.join(' ')}`];
  return [time, `${type} ${action}`, resourceId ?? userName ?? '-', detail.filter(Boolean).join('; ')];
}

async function pushes(resourceId: string | undefined, options: Options & { connection: string }): Promise<void> {
  const { table } = await openTarget(options);
  const listed = await pushesOfConnection(table, options.connection, { ...options, resourceId });
  report(options, listed, () => (listed.length > 0 ? columns(listed.map(pushInBrief)) : ['No pushes.']));
}

export function addLogins(program: Command): void {
  verb(program, 'logins', 'list login history, newest first, or show one login in full')
    .argument('[id]', 'the login ID from an error page')
    .option('--connection <id>', 'the connection; optional with an ID or --user')
    .option('--user <user>', "one person's attempts, by user ID, username, email or federation ID")
    .option('--org <id>', 'with --user, search only this org')
    .option('--failed', 'only refused logins')
    .addOption(sinceOption())
    .addOption(limitOption())
    .action(logins);
}

export function addPushes(program: Command): void {
  verb(program, 'pushes', 'list the SCIM requests that changed something or were refused, newest first')
    .argument('[id]', 'only requests about the user or group with this ID')
    .requiredOption('--connection <id>', 'the connection')
    .option('--failed', 'only refusals')
    .addOption(sinceOption())
    .addOption(limitOption())
    .action(pushes);
}
