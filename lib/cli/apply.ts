import type { Command } from 'commander';
import { type ApplyResult, applyConfiguration, readConfiguration } from '../config/apply.ts';
import { loadConfigurationFile } from '../config/load.ts';
import { serviceProvider } from '../saml/service-provider.ts';
import { jsonOption } from './arguments.ts';
import { columns, report, warn } from './output.ts';
import { openTarget, type Target, type TargetOptions, withTargetOptions } from './target.ts';

interface Options extends TargetOptions {
  readonly dryRun?: boolean;
  readonly prune?: boolean;
  readonly json?: boolean;
}

export async function applyFile(target: Target, file: string, { dryRun, prune }: Options = {}): Promise<ApplyResult> {
  const { configuration, warnings } = loadConfigurationFile(
    file,
    prune ? undefined : await readConfiguration(target.table),
  );
  const options = { owner: 'command', dryRun, prune, allowLoopbackHttp: !target.isDeployed } as const;
  const result = await applyConfiguration(target.table, configuration, options);
  if (!dryRun) target.folder.announceChange();
  return { entries: result.entries, warnings: [...warnings, ...result.warnings] };
}

export function addApply(program: Command): void {
  withTargetOptions(program.command('apply'))
    .description('store a configuration file and print what changed')
    .argument('<file>', 'YAML or JSON')
    .option('--dry-run', 'print what would change, and store nothing')
    .option('--prune', 'remove the orgs, connections and clients that the file does not list; records stay')
    .addOption(jsonOption())
    .action(async (file: string, options: Options) => {
      const target = await openTarget(options);
      const result = await applyFile(target, file, options);
      const isNew = (id: string): boolean =>
        result.entries.some((entry) => entry.kind === 'connection' && entry.id === id && entry.action === 'created');
      const baseUrl = await target.baseUrl();
      const added = (await readConfiguration(target.table)).connections.filter(({ id }) => isNew(id));
      warn(...result.warnings);
      report(options, result, () => [
        ...columns(result.entries.map(({ kind, id, action, keys }) => [action, kind, id, keys?.join(', ')])),
        ...added.flatMap((connection) => {
          const { acsUrl, entityId } = serviceProvider(baseUrl, connection);
          return [
            '',
            `Give the IdP of ${connection.id}:`,
            ...columns(
              [
                ['ACS URL', acsUrl],
                ['Entity ID', entityId],
              ],
              '  ',
            ),
          ];
        }),
        ...(options.dryRun ? ['Dry run: nothing was stored.'] : []),
      ]);
    });
}
