import type { Command } from 'commander';
import { MAX_AUDIT_PAGE } from '../../admin/audit.ts';
import type { AuditEntry, AuditQuery } from '../../model/audit.ts';
import type { Actor } from '../../model/entries.ts';
import { limitOption, sinceOption } from '../arguments.ts';
import { columns, readPages, report } from '../output.ts';
import { openConfiguration, type TargetOptions, verb } from '../target.ts';

type Options = TargetOptions & Omit<AuditQuery, 'cursor'> & { limit: number; json?: boolean };

const describeActor = ({ type, id, name }: Actor): string => [type, name ?? id].filter(Boolean).join(' ');

function inBrief({ time, actor, action, target, org, changedKeys }: AuditEntry): unknown[] {
  return [time, describeActor(actor), action, target.id, org ?? '-', changedKeys?.join(', ')];
}

async function audit(options: Options): Promise<void> {
  const { org, connection, customer, user, since, limit } = options;
  const { configuration } = await openConfiguration(options);
  const { items, isCut } = await readPages(limit, MAX_AUDIT_PAGE, (page) =>
    configuration.audit({ org, connection, customer, user, since, ...page }),
  );
  const cut = isCut ? [`These are the newest ${items.length}. --limit shows more.`] : [];
  report(options, items, () => (items.length > 0 ? [...columns(items.map(inBrief)), ...cut] : ['No changes.']));
}

export function addAudit(program: Command): void {
  verb(program, 'audit', 'list who changed what, newest first')
    .option('--org <id>', 'only changes in this org')
    .option('--connection <id>', 'only changes to this connection, its tokens and links, and its users')
    .option('--customer <id>', 'only changes to this customer, their connections, their account and their people')
    .option('--user <user>', 'only changes to this user and their contact, by ID or username')
    .addOption(sinceOption())
    .addOption(limitOption())
    .action(audit);
}
