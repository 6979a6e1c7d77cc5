import { Argument, type Command, Option } from 'commander';
import { Document, Scalar, visit } from 'yaml';
import { decodeText } from '../../base/text.ts';
import { isLoopback } from '../../base/urls.ts';
import type { ConnectionStatus } from '../../config/connection-status.ts';
import { publishSealingKey, type SecretStatus } from '../../config/idp-secret.ts';
import type { BrokerConfiguration } from '../../config/manage.ts';
import { type ConnectionFilter, storedFile } from '../../config/read-entries.ts';
import { ensureKeys } from '../../keys/rotation.ts';
import { CONNECTION_STATES, ENTRY_KINDS, type EntryKind } from '../../model/entries.ts';
import { readFileOrStdin } from '../arguments.ts';
import { columns, printable, report, warn } from '../output.ts';
import { openConfiguration, openTarget, type TargetOptions, verb } from '../target.ts';

type Options = TargetOptions & { json?: boolean };

/** The argument that names a kind of entry. The plurals of the configuration file are accepted too. */
function kindArgument(name: string): Argument {
  const argument = new Argument(name, 'the kind of configuration').choices(ENTRY_KINDS);
  const check = argument.parseArg as (text: string, earlier: unknown) => EntryKind;
  return argument.argParser((text, earlier) => check(text.replace(/s$/, ''), earlier));
}

function asYaml(file: object): string {
  const document = new Document(file, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node) {
      // Printing escapes control characters, and YAML reads an escape back only between double quotes.
      if (typeof node.value === 'string' && printable(node.value) !== node.value) node.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document.toString({ lineWidth: 0 }).trimEnd();
}

async function show(only: EntryKind | undefined, id: string | undefined, options: Options): Promise<void> {
  const file = await storedFile((await openTarget(options)).table, only, id);
  report(options, file, () => [asYaml(file)]);
}

function expiryOf({ certificateExpiresAt, hasSecret, secretExpiresAt }: ConnectionStatus & SecretStatus): string {
  if (hasSecret === false) return 'no secret';
  return secretExpiresAt ? `${secretExpiresAt.slice(0, 10)} (secret)` : (certificateExpiresAt?.slice(0, 10) ?? '-');
}

function inBrief(status: ConnectionStatus): string[] {
  const { id, state, owner, org, domains, pinned } = status;
  const shown = domains.length > 3 ? [...domains.slice(0, 3), `+${domains.length - 3}`] : domains;
  const who = pinned ? `${owner}, over the stack` : owner;
  return [id, state === 'held' ? 'disabled (held)' : state, who, org, expiryOf(status), shown.join(', ') || '-'];
}

async function list(options: Options & ConnectionFilter): Promise<void> {
  const all: ConnectionStatus[] = [];
  for await (const status of (await openConfiguration(options)).configuration.connections(options)) all.push(status);
  const head = ['ID', 'STATE', 'OWNER', 'ORG', 'CERTIFICATE ENDS', 'DOMAINS'];
  report(options, all, () => (all.length > 0 ? columns([head, ...all.map(inBrief)]) : ['No connections.']));
}

async function change<T>(options: Options, work: (configuration: BrokerConfiguration) => Promise<T>): Promise<T> {
  const { target, configuration } = await openConfiguration(options);
  const result = await work(configuration);
  target.folder.announceChange();
  return result;
}

async function storeSecret(id: string, options: Options & { file: string; expires?: string }): Promise<void> {
  const secret = decodeText(await readFileOrStdin(options.file));
  const { target, configuration } = await openConfiguration(options);
  // A deploy publishes a stack's key. The local keys belong only to a table on this machine.
  const isLocal = !target.isDeployed && (!options.endpoint || isLoopback(new URL(options.endpoint)));
  if (isLocal) await publishSealingKey(target.table, target.keyStore, await ensureKeys(target.keyStore));
  const status = await configuration.setConnectionSecret(id, { secret, expiresAt: options.expires });
  target.folder.announceChange();
  report(options, { id, ...status }, () => [`Stored the secret of connection ${id}.`]);
}

export function addConfigurationCommands(program: Command): void {
  const config = program.command('config').description('show or remove stored orgs, connections and clients');
  verb(config, 'show', 'print the stored configuration, as a file that apply takes')
    .addArgument(kindArgument('[kind]'))
    .argument('[id]', 'print only the one with this ID')
    .action(show);
  verb(config, 'remove', 'remove an org, connection or client that nothing refers to, and keep its records')
    .addArgument(kindArgument('<kind>'))
    .argument('<id>', 'its ID')
    .action(async (kind: EntryKind, id: string, options: Options) => {
      await change(options, (configuration) => configuration.remove(kind, id));
      report(options, { kind, id, action: 'removed' }, () => [`Removed ${kind} ${id}.`]);
    });

  const connection = program
    .command('connection')
    .description("list connections, turn one off and on, or store its IdP's secret");
  verb(connection, 'list', 'print the state, owner, certificate expiry and domains of each connection')
    .option('--domain <domain>', 'only those that list this email domain')
    .addOption(new Option('--state <state>', 'only those in this state').choices(CONNECTION_STATES))
    .action(list);
  verb(connection, 'secret', 'store the client secret that an OpenID Connect IdP has issued')
    .argument('<id>', 'the connection')
    .requiredOption('--file <path>', 'a file that holds the secret, or - for standard input')
    .option('--expires <date>', 'when the IdP stops taking it, so that the broker can warn in time')
    .action(storeSecret);
  for (const [name, description] of [
    ['disable', "end a connection's sessions and refuse its logins; only enable undoes this, and no apply or deploy"],
    ['enable', 'undo connection disable'],
  ] as const) {
    verb(connection, name, description)
      .argument('<id>', 'the connection')
      .action(async (id: string, options: Options) => {
        const status = await change(options, (configuration) => configuration[name](id));
        const why = status.state === 'draft' ? 'it has no idp' : 'its configuration says enabled: false';
        if (name === 'enable' && status.state !== 'enabled') warn(`No operator has it disabled now, but ${why}.`);
        report(options, status, () => [`Connection ${id} is ${status.state === 'enabled' ? 'enabled' : 'disabled'}.`]);
      });
  }
}
