import { type Command, Option } from 'commander';
import type { AddedConnection } from '../../config/customers/add.ts';
import { noSuchCustomer } from '../../config/customers/commit.ts';
import { MAX_CUSTOMER_PAGE } from '../../config/customers/input.ts';
import type { BrokerConfiguration } from '../../config/manage.ts';
import { CUSTOMER_STATES, type Customer, type CustomerState } from '../../model/customers.ts';
import { columns, readPages, report, warn } from '../output.ts';
import { openConfiguration, type TargetOptions, verb } from '../target.ts';

type Options = TargetOptions & { json?: boolean };

interface SetOptions extends Options {
  readonly name?: string;
  readonly externalId?: string;
  readonly client?: string[];
  readonly domain?: string[];
  readonly profile?: string;
  readonly permissionSet?: string[];
}

interface AddOptions extends SetOptions {
  readonly name: string;
  readonly client: string[];
  readonly org?: string;
  readonly accountNumber?: string;
  readonly returnUrl?: string;
}

const PROGRESS_EVERY_MS = 2000;

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Runs a change, and tells a running `dev` of it even if only a part was made. */
async function change<T>(
  options: Options,
  work: (configuration: BrokerConfiguration, baseUrl: () => Promise<string | undefined>) => Promise<T>,
): Promise<T> {
  const { target, configuration } = await openConfiguration(options);
  return work(configuration, () => target.baseUrl()).finally(() => target.folder.announceChange());
}

function reportLink(options: Options, { warnings, ...added }: AddedConnection, what: string): void {
  warn(...warnings);
  // The link is alone on standard output, so that a shell can capture it.
  if (!options.json) console.error(`Added ${what}. Send their admin this link. It is shown only now:`);
  report(options, added, () => [added.setupUrl]);
}

function reportCustomer(options: Options, customer: Customer): void {
  const rows = Object.entries(customer).map(([key, value]) => [key, [value].flat().join(', ') || '-']);
  report(options, customer, () => columns(rows));
}

async function existing(configuration: BrokerConfiguration, id: string): Promise<Customer> {
  const customer = await configuration.getCustomer(id);
  if (!customer) throw noSuchCustomer(id);
  return customer;
}

async function add(id: string, options: AddOptions): Promise<void> {
  const { name, externalId, client: clients, domain: domains, org, profile, accountNumber } = options;
  const customer = {
    id,
    name,
    externalId,
    clients,
    domains,
    org,
    profile,
    accountNumber,
    permissionSets: options.permissionSet,
    returnUrl: options.returnUrl,
  };
  const added = await change(options, async (configuration, baseUrl) =>
    configuration.addCustomer(customer, { baseUrl: await baseUrl() }),
  );
  reportLink(options, added, `${id}, with the account ${added.accountId}`);
}

async function addConnection(
  customer: string,
  id: string,
  options: Options & { domain?: string[]; returnUrl?: string },
): Promise<void> {
  const added = await change(options, async (configuration, baseUrl) =>
    configuration.addCustomerConnection(
      customer,
      { id, domains: options.domain, returnUrl: options.returnUrl },
      { baseUrl: await baseUrl() },
    ),
  );
  reportLink(options, added, `the connection ${id} to ${customer}`);
}

async function list(options: Options & { externalId?: string; state?: CustomerState }): Promise<void> {
  const { externalId, state } = options;
  const { configuration } = await openConfiguration(options);
  const { items } = await readPages(Number.POSITIVE_INFINITY, MAX_CUSTOMER_PAGE, (page) =>
    configuration.listCustomers({ externalId, state, ...page }),
  );
  const rows = items.map((one) => [one.id, one.state, one.name, one.externalId ?? '-', one.domains.join(', ')]);
  report(options, items, () => (rows.length > 0 ? columns(rows) : ['No customers.']));
}

async function show(id: string, options: Options): Promise<void> {
  reportCustomer(options, await existing((await openConfiguration(options)).configuration, id));
}

/** An empty value clears a list or the external ID. */
async function set(id: string, options: SetOptions): Promise<void> {
  const { name, profile, externalId } = options;
  const [clients, domains, permissionSets] = [options.client, options.domain, options.permissionSet].map((values) =>
    values?.filter(Boolean),
  );
  const settings = {
    name,
    profile,
    clients,
    domains,
    permissionSets,
    externalId: externalId === '' ? null : externalId,
  };
  const { customer, warnings } = await change(options, async (configuration) => {
    await existing(configuration, id);
    return configuration.putCustomer(id, settings);
  });
  warn(...warnings);
  reportCustomer(options, customer);
}

async function suspend(id: string, options: Options): Promise<void> {
  const { warnings = [], ...customer } = await change(options, (configuration) => configuration.suspendCustomer(id));
  warn(...warnings);
  report(options, customer, () => [
    `Suspended ${id}. Their connections are off, and the sessions on those have ended.`,
  ]);
}

async function resume(id: string, options: Options): Promise<void> {
  const customer = await change(options, (configuration) => configuration.resumeCustomer(id));
  report(options, customer, () => [`Resumed ${id}, whose state is now ${customer.state}.`]);
}

async function remove(id: string, options: Options & { erase?: boolean }): Promise<void> {
  let shownAt = Date.now();
  const onProgress = (erased: number): void => {
    if (Date.now() < shownAt + PROGRESS_EVERY_MS) return;
    shownAt = Date.now();
    console.error(`${erased} erased so far.`);
  };
  const { erase } = options;
  const removed = await change(options, (configuration) => configuration.removeCustomer(id, { erase, onProgress }));
  const people = erase
    ? `Erased ${removed.erased} ${removed.erased === 1 ? 'person' : 'people'}.`
    : 'Their people stay in the directory. To erase them, repeat this with --erase.';
  report(options, removed, () => [`Removed ${id}. ${people}`]);
}

const CLIENT = 'a client that their people may use (repeatable)';
const DOMAIN = 'an email domain that their admin need not prove (repeatable)';
const RETURN_URL = 'where the set-up pages lead back to';
const OWN_ID = 'your own ID for them, which tokens carry';
const PERMISSION_SET = 'a permission set that their admin may give to groups (repeatable)';

export function addCustomerCommands(program: Command): void {
  const customer = program.command('customer').description('add, change, suspend or remove a customer');
  const about = (name: string, description: string): Command =>
    verb(customer, name, description).argument('<id>', "the customer's ID");
  verb(customer, 'add', 'create a customer with an account and a draft connection, and print a set-up link')
    .argument('<id>', 'the ID of the customer and of their connection, which appears in its URLs')
    .requiredOption('--name <text>', "the company's name")
    .requiredOption('--client <id>', CLIENT, repeated)
    .option('--external-id <text>', OWN_ID)
    .option('--domain <domain>', DOMAIN, repeated)
    .option('--permission-set <name>', PERMISSION_SET, repeated)
    .option('--org <id>', 'the org, if there are several')
    .option('--profile <name>', "their people's profile, if the org has several that are not internal")
    .option(
      '--account-number <number>',
      'the number of their account, which may exist already (default: the ID, or a new number if a removed customer had that ID)',
    )
    .option('--return-url <url>', RETURN_URL)
    .action(add);
  verb(customer, 'list', 'list customers')
    .option('--external-id <text>', 'only the one who has this ID of yours')
    .addOption(new Option('--state <state>', 'only those in this state').choices(CUSTOMER_STATES))
    .action(list);
  about('show', 'print a customer').action(show);
  about('set', 'change a customer. A list replaces the stored one, and an empty value clears it')
    .option('--name <text>', "the company's name")
    .option('--client <id>', CLIENT, repeated)
    .option('--external-id <text>', OWN_ID)
    .option('--domain <domain>', DOMAIN, repeated)
    .option('--permission-set <name>', PERMISSION_SET, repeated)
    .option('--profile <name>', "their new people's profile")
    .action(set);
  about('add-connection', 'add a draft for another of their IdPs, and print its set-up link')
    .argument('<connection>', "the new connection's ID, which appears in its URLs")
    .option('--domain <domain>', DOMAIN, repeated)
    .option('--return-url <url>', RETURN_URL)
    .action(addConnection);
  about('suspend', 'turn all of their connections off, which ends their sessions').action(suspend);
  about('resume', "turn their connections on again. It lifts no operator's hold").action(resume);
  about('remove', 'remove a customer, which ends their sessions, links and tokens')
    .option('--erase', "also erase their users, those users' contacts, and the names in their history")
    .action(remove);
}
