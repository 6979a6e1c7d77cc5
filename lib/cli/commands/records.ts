import { type Command, Option } from 'commander';
import type { UserPermissionSets } from '../../admin/permission-sets.ts';
import { noSuchRecord } from '../../admin/references.ts';
import { PUSH_ANSWERS, type PushAnswer } from '../../admin/resolve-push.ts';
import { MAX_RECORD_PAGE } from '../../admin/search.ts';
import { counted } from '../../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import { limitOption, pairs } from '../arguments.ts';
import { columns, failUnless, readPages, report } from '../output.ts';
import { inOrg, type OrgOptions, openOrg } from '../target.ts';

const REFERENCES: Record<RecordKind, string> = {
  User: 'an ID or a username',
  Contact: 'an ID or an email',
  Account: 'an ID or an account number',
};

/** Each filter of `list`, and what it finds. */
const FILTERS: Record<RecordKind, Record<string, string>> = {
  User: {
    email: 'who have this email, or whose contact has it',
    username: 'with this username',
    connection: 'whom this connection signs in',
    account: 'of the account with this ID or number',
  },
  Contact: { email: 'with this email', account: 'of the account with this ID or number' },
  Account: {},
};

const LISTED_FIELDS: Record<RecordKind, readonly string[]> = {
  User: ['Id', 'Username', 'Email', 'FirstName', 'LastName'],
  Contact: ['Id', 'Email', 'FirstName', 'LastName'],
  Account: ['Id', 'AccountNumber', 'Name'],
};

function addList(group: Command, kind: RecordKind): void {
  const plural = `${kind.toLowerCase()}s`;
  const command = inOrg(group.command('list').description(`list or search the ${plural}, in no order`));
  for (const [name, finds] of Object.entries(FILTERS[kind]))
    command.option(`--${name} <value>`, `only ${plural} ${finds}`);
  command.addOption(limitOption()).action(async (options: OrgOptions & { limit: number }) => {
    const filter = Object.fromEntries(Object.entries(options).filter(([name]) => name in FILTERS[kind]));
    const directory = await openOrg(options);
    const { items, isCut } = await readPages(options.limit, MAX_RECORD_PAGE, (page) =>
      directory.search(kind, { ...filter, ...page }),
    );
    const rows = items.map((record) => LISTED_FIELDS[kind].map((field) => record[field]));
    const cut = isCut ? [`These are the first ${items.length}. --limit shows more.`] : [];
    report(options, items, () => (items.length > 0 ? [...columns(rows), ...cut] : [`No ${plural}.`]));
  });
}

function describe(kind: RecordKind, record: DirectoryRecord | null): string[] {
  if (!record) return [];
  const { Id, ...fields } = record;
  return [
    `${kind} ${Id}`,
    ...columns(
      Object.entries(fields).sort(([a], [b]) => a.localeCompare(b)),
      '  ',
    ),
  ];
}

function describeSets({ userId, permissionSets, assigned, byGroup }: UserPermissionSets): string[] {
  const how = (name: string): string =>
    [assigned.includes(name) && 'assigned', byGroup.includes(name) && 'by group'].filter(Boolean).join(', ');
  return [
    `User ${userId} holds ${counted(permissionSets.length, 'permission set')}.`,
    ...columns(
      permissionSets.map((name) => [name, how(name)]),
      '  ',
    ),
  ];
}

/** Adds `KIND`, with `KIND list` and `KIND set`, and gives a way to add more verbs that take a record. */
function addGroup(
  program: Command,
  kind: RecordKind,
  description: string,
): (verb: string, description: string) => Command {
  const noun = kind.toLowerCase();
  const group = program.command(noun).description(description);
  const verb = (name: string, text: string): Command =>
    inOrg(group.command(name).description(text).argument(`<${noun}>`, REFERENCES[kind]));
  addList(group, kind);
  verb('set', `change the ${noun}'s fields, unless that would make a duplicate`)
    .argument('<FIELD=VALUE...>', 'the new values; an empty value clears its field', pairs)
    .action(async (reference: string, fields: [string, string][], options: OrgOptions) => {
      const record = await (await openOrg(options)).update(kind, reference, Object.fromEntries(fields));
      report(options, record, () => describe(kind, record));
    });
  return verb;
}

const ERASE_DESCRIPTION = `Remove a person for good: their user, contact and groups, and the personal data in their sessions, login history and set-up tests. Their account and the record IDs stay.

If the database interrupts it, repeat the command within 7 days. If the command is killed, repeat it with the user's ID.

A person who can still sign in at their IdP is provisioned again. Backups and published events are not changed. Refused logins that were never tied to the user, such as a badly signed one at another customer's connection, stay until the history expires.`;

function addUser(program: Command): void {
  const verb = addGroup(program, 'User', 'find, show, change, freeze, sign out, relink or erase a user');
  verb('show', 'print a user with their contact and account').action(async (reference: string, options: OrgOptions) => {
    const directory = await openOrg(options);
    const [user] = await directory.find('User', reference);
    if (!user) throw noSuchRecord('User', reference);
    const [contact = null] = user.ContactId ? await directory.find('Contact', user.ContactId) : [];
    const [account = null] = contact?.AccountId ? await directory.find('Account', contact.AccountId) : [];
    report(options, { user, contact, account }, () => [
      ...describe('User', user),
      ...describe('Contact', contact),
      ...describe('Account', account),
    ]);
  });
  for (const [name, text] of [
    ['freeze', "end a user's sessions and refuse their logins, whatever the IdP sends"],
    ['unfreeze', 'let a frozen user sign in again'],
  ] as const) {
    verb(name, text).action(async (reference: string, options: OrgOptions) => {
      const user = await (await openOrg(options))[name](reference);
      report(options, user, () => [`${user.Username} (${user.Id}) is ${user.IsFrozen ? 'frozen' : 'not frozen'}.`]);
    });
  }
  verb('sign-out', "end all of a user's sessions; they can sign in again").action(
    async (reference: string, options: OrgOptions) => {
      const result = await (await openOrg(options)).signOut(reference);
      report(options, result, () => [`Ended ${counted(result.sessions, 'session')} of user ${result.userId}.`]);
    },
  );
  verb('sessions', "list a user's live sessions, newest first").action(
    async (reference: string, options: OrgOptions) => {
      const sessions = await (await openOrg(options)).sessions(reference);
      const rows = sessions.map(({ sid, client, connection, time, expiresAt }) => [
        sid,
        client,
        connection,
        time,
        expiresAt,
      ]);
      const head = ['SID', 'CLIENT', 'CONNECTION', 'BEGAN', 'EXPIRES'];
      report(options, sessions, () => (rows.length > 0 ? columns([head, ...rows]) : ['No sessions.']));
    },
  );
  verb('end-session', "end one of a user's sessions, and tell its application")
    .requiredOption('--sid <sid>', 'the session, as "user sessions" prints it')
    .action(async (reference: string, options: OrgOptions & { sid: string }) => {
      const session = await (await openOrg(options)).endSession(reference, options.sid);
      report(options, session, () => [`Ended the session ${session.sid} of user ${session.userId}.`]);
    });
  verb('relink', 'give a user another federation ID; the old one no longer signs in as them')
    .requiredOption('--connection <id>', 'the connection that asserts it')
    .requiredOption('--federation-id <id>', 'the new federation ID')
    .action(async (reference: string, options: OrgOptions & { connection: string; federationId: string }) => {
      const user = await (await openOrg(options)).relink(reference, options);
      report(options, user, () => [
        `${user.Username} (${user.Id}) now signs in as ${user.FederationIdentifier} on ${options.connection}.`,
      ]);
    });
  verb('access', "print what a user's next token would say of their access")
    .option('--connection <id>', "the connection, if the user's identity scope has several")
    .action(async (reference: string, options: OrgOptions & { connection?: string }) => {
      const access = await (await openOrg(options)).access(reference, options);
      report(options, access, () =>
        columns(Object.entries(access).map(([name, value]) => [name, [value].flat().join(', ')])),
      );
    });
  verb('permission-sets', "print a user's permission sets, or replace the assigned ones")
    .option('--set <names...>', 'assign these, and no others')
    .addOption(new Option('--clear', 'remove every assigned set').conflicts('set'))
    .action(async (reference: string, options: OrgOptions & { set?: string[]; clear?: boolean }) => {
      const directory = await openOrg(options);
      const names = options.clear ? [] : options.set;
      const held = await (names ? directory.setPermissionSets(reference, names) : directory.permissionSets(reference));
      report(options, held, () => describeSets(held));
    });
  verb('resolve', 'say whether a refused SCIM request means this inactive user or a new person')
    .addOption(new Option('--as <answer>', 'whom the request means').choices(PUSH_ANSWERS).makeOptionMandatory())
    .action(async (reference: string, options: OrgOptions & { as: PushAnswer }) => {
      const user = await (await openOrg(options)).resolvePush(reference, options.as);
      const outcome = options.as === 'same-person' ? `reactivate user ${user.Id}` : 'create a new user';
      report(options, user, () => [`Have the IdP retry its push, which will now ${outcome}.`]);
    });
  verb('erase', ERASE_DESCRIPTION)
    .summary('remove a person and their personal data, for good')
    .action(async (reference: string, options: OrgOptions) => {
      const erasure = await (await openOrg(options)).erase(reference);
      const contact = erasure.contactId ? ` and contact ${erasure.contactId}` : '';
      report(options, erasure, () => [
        `Erased user ${erasure.userId}${contact}, and the personal data of ${erasure.logins} logins.`,
      ]);
    });
}

function addShowable(program: Command, kind: 'Contact' | 'Account', description: string): ReturnType<typeof addGroup> {
  const verb = addGroup(program, kind, description);
  verb('show', `print every ${kind.toLowerCase()} that matches, duplicates included`).action(
    async (reference: string, options: OrgOptions) => {
      const records = await (await openOrg(options)).find(kind, reference);
      if (records.length === 0) throw noSuchRecord(kind, reference);
      report(options, records, () => records.flatMap((record) => describe(kind, record)));
    },
  );
  return verb;
}

export function addRecordCommands(program: Command): void {
  addUser(program);
  addShowable(
    program,
    'Contact',
    'find, show, change or remove a contact',
  )('remove', 'remove a contact who has no user').action(async (reference: string, options: OrgOptions) => {
    const contact = await (await openOrg(options)).removeContact(reference);
    report(options, contact, () => [`Removed contact ${contact.Id}.`]);
  });
  const accountVerb = addShowable(program, 'Account', 'list, show, change or remove an account');
  accountVerb('remove', 'remove an account that has no contacts').action(
    async (reference: string, options: OrgOptions) => {
      const account = await (await openOrg(options)).removeAccount(reference);
      report(options, account, () => [`Removed account ${account.Id}.`]);
    },
  );
  inOrg(program.command('reindex'))
    .description("rebuild the table's search indexes and an org's external IDs, and list duplicates; logins can go on")
    .action(async (options: OrgOptions) => {
      const index = await (await openOrg(options)).reindex();
      report(options, index, () => [
        ...index.duplicates.map((duplicate) => `duplicate: ${duplicate}`),
        `External IDs that can be looked up: ${index.fields.join(', ') || 'none'}.`,
      ]);
    });
  inOrg(program.command('check'))
    .description("verify that an org's records and their indexes agree, and list duplicates; logins can go on")
    .action(async (options: OrgOptions) => {
      const result = await (await openOrg(options)).check();
      const { users, contacts, accounts, matchKeys } = result.counts;
      const records = [counted(users, 'user'), counted(contacts, 'contact'), counted(accounts, 'account')].join(', ');
      const found = result.problems.length > 0 ? counted(result.problems.length, 'problem') : 'no problems';
      report(options, result, () => [
        ...result.problems.map((problem) => `problem: ${problem}`),
        ...result.duplicates.map((duplicate) => `duplicate: ${duplicate}`),
        `Checked ${records} and ${counted(matchKeys, 'unique key')}: ${found}.`,
      ]);
      failUnless(result.ok);
    });
}
