import { sameEmail } from '../base/domains.ts';
import { quote, sameText } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import {
  type Account,
  type Contact,
  type DirectoryRecord,
  type Patch,
  patched,
  type RecordKind,
  type RecordOf,
  type User,
} from '../model/records.ts';
import type { ConnectionSettings, Org } from '../model/settings.ts';
import { sameFederationId } from './claims/federation-id.ts';
import { BrokenLinkError, type Operation, ProvisioningError, recordError, taken } from './errors.ts';
import { allowsEmail, Fence } from './fences.ts';
import type { UnitOfWork } from './handlers/handler.ts';
import { assignedSets, mayGrant, namesOf, reassigned } from './permission-sets.ts';
import type { ChangeSet } from './records/change-set.ts';
import { checkExternalIdsAreFree, findByExternalId } from './records/external-ids.ts';
import { findField, REQUIRED_FIELDS } from './records/fields.ts';
import { guardHierarchy, HIERARCHY_FIELDS } from './records/hierarchy.ts';
import { canonicalId, newId } from './records/ids.ts';
import { type Holder, type UniqueKey, uniqueKey } from './records/unique-keys.ts';
import { allowedFor, checkPortalUser, newUserDefaults } from './records/user-rules.ts';
import { type FieldInput, isEssential, parseFields, textsOf } from './records/values.ts';
import { MADE_UP_DOMAIN, withoutManagedFields } from './scim-managed.ts';
import { takenUserRemedies } from './taken-user.ts';

const idsOf = (holders: readonly Holder[]): string =>
  holders
    .slice(0, 10)
    .map((holder) => holder.id)
    .join(', ');

/** Holds every handler, the standard one included, to uniqueness, links, field rules and the fences. */
export class CheckedUnitOfWork implements UnitOfWork {
  /** The person signing in, once found or inserted. */
  user: User | undefined;
  /** Notes on what was not stored as it was sent. */
  readonly notes = new Set<string>();
  readonly #changeSet: ChangeSet;
  readonly #org: Org;
  readonly #connection: ConnectionSettings;
  readonly #federationId: string;
  readonly #fence: Fence;
  readonly #origin: 'login' | 'push';

  constructor(
    changeSet: ChangeSet,
    org: Org,
    connection: ConnectionSettings,
    federationId: string,
    origin: 'login' | 'push' = 'login',
  ) {
    this.#origin = origin;
    this.#changeSet = changeSet;
    this.#org = org;
    this.#connection = connection;
    this.#federationId = federationId;
    this.#fence = new Fence(org, allowedFor(org, connection), connection.fromCustomer);
    changeSet.useOrg(org);
  }

  /** Takes the user that step 1 found, if the connection may reach them and their records. */
  async admit(user: User): Promise<void> {
    this.user = user;
    this.#fence.user(user);
    if (user.ContactId) await this.getContact(user.ContactId);
  }

  async getContact(id: string): Promise<Contact | undefined> {
    const contact = await this.#changeSet.get('Contact', canonicalId(id));
    if (contact) this.#fence.contact(contact, await this.#changeSet.get('Account', contact.AccountId));
    return contact;
  }

  async getAccount(id: string): Promise<Account | undefined> {
    const account = await this.#changeSet.get('Account', canonicalId(id));
    if (account) this.#fence.account(account);
    return account;
  }

  async findContact(email: string): Promise<Contact | undefined> {
    this.#fence.email('Contact.Email', email.trim());
    const holders = await this.#changeSet.matches(uniqueKey.email(email));
    if (holders.length > 1) {
      const details = `${holders.length} contacts have the email ${quote(email)}.`;
      const remedy = `They are ${idsOf(holders)}: correct one with "contact set" or remove it with "contact remove".`;
      throw taken(new ProvisioningError('MULTIPLE_CONTACTS_FOUND', details, remedy));
    }
    return holders[0] && this.#requireAgreement(await this.getContact(holders[0].id), 'Email', email);
  }

  async findAccount(number: string): Promise<Account | undefined> {
    const own = await this.#customersAccount(number);
    if (own) return own;
    this.#fence.accountNumber('Account.AccountNumber', number);
    const holders = await this.#changeSet.holders(uniqueKey.accountNumber(number));
    if (holders.length > 1) {
      const details = `${holders.length} accounts have the number ${quote(number)}.`;
      const remedy = `They are ${idsOf(holders)}: correct one with "account set".`;
      throw new ProvisioningError('MULTIPLE_ACCOUNTS_FOUND', details, remedy);
    }
    return holders[0] && this.#requireAgreement(await this.getAccount(holders[0].id), 'AccountNumber', number);
  }

  async findUser(username: string): Promise<User | undefined> {
    const [holder] = await this.#changeSet.holders(uniqueKey.username(username.trim()));
    if (!holder) return undefined;
    const user = this.#requireAgreement(await this.#changeSet.get('User', holder.id), 'Username', username);
    await this.#reach('User', user.Id);
    return user;
  }

  async findBy<K extends RecordKind>(kind: K, name: string, value: string): Promise<RecordOf[K] | undefined> {
    return findByExternalId(this.#changeSet, this.#org, { kind, name, value }, (id) => this.#reach(kind, id));
  }

  async insertAccount(fields: FieldInput): Promise<Account> {
    const account = this.#newRecord('Account', await this.#parseLinked('Account', undefined, fields));
    this.#fence.account(account);
    if (!account.OwnerId) throw new ProvisioningError('INVALID_ACCOUNT_OWNER', 'A new account needs Account.Owner.');
    if (account.AccountNumber && (await this.#otherHolder(uniqueKey.accountNumber(account.AccountNumber), account))) {
      throw recordError(
        'Account',
        'insert',
        `Another account has Account.AccountNumber ${quote(account.AccountNumber)}.`,
      );
    }
    return this.#stage('Account', undefined, account);
  }

  async updateAccount(id: string, fields: FieldInput): Promise<Account> {
    const stored = await this.#existingAccount(id);
    const writable = this.#connection.updateAccounts || this.#changeSet.isInserted('Account', stored.Id);
    const given = writable ? fields : { AccountNumber: fields.AccountNumber };
    const { AccountNumber, ...patch } = await this.#parseLinked('Account', stored, given);
    if (typeof AccountNumber === 'string' && (await this.#customersAccount(AccountNumber))?.Id !== stored.Id) {
      this.#fence.accountNumber('Account.AccountNumber', AccountNumber);
      const namesAnother = stored.AccountNumber
        ? !sameText(stored.AccountNumber, AccountNumber)
        : await this.#otherHolder(uniqueKey.accountNumber(AccountNumber), stored);
      if (namesAnother) {
        const details = `Account.AccountNumber ${quote(AccountNumber)} is not the number of the contact's account.`;
        throw new ProvisioningError('ACCOUNT_CHANGE_NOT_ALLOWED', details, `That account is ${stored.Id}.`);
      }
      patch.AccountNumber = stored.AccountNumber ?? AccountNumber;
    }
    const account = patched(stored, patch);
    // An unchanged account stays out of the commit: colleagues signing in together would collide on it.
    const changed = Object.keys(patch).some((name) => account[name] !== stored[name]);
    return writable && changed ? this.#stage('Account', stored, account) : stored;
  }

  async insertContact(fields: FieldInput): Promise<Contact> {
    const contact = this.#newRecord('Contact', await this.#parseLinked('Contact', undefined, fields));
    if (!contact.AccountId) throw recordError('Contact', 'insert', 'Contact.Account is required.');
    this.#fence.contact(contact, await this.#existingAccount(contact.AccountId));
    await this.#checkEmailIsFree(contact, 'insert');
    return this.#stage('Contact', undefined, contact);
  }

  async updateContact(id: string, fields: FieldInput): Promise<Contact> {
    const stored = await this.#existingContact(id);
    const given = stored.Id === this.user?.ContactId ? this.#writable('Contact', fields) : fields;
    const contact = patched(stored, await this.#parseLinked('Contact', stored, given));
    this.#fence.email('Contact.Email', contact.Email);
    if (contact.AccountId && contact.AccountId !== stored.AccountId) {
      if (!stored.AccountId) await this.#existingAccount(contact.AccountId);
      else {
        await this.getAccount(contact.AccountId);
        const details = `Contact.Account ${quote(contact.AccountId)} is not the contact's account.`;
        throw new ProvisioningError('ACCOUNT_CHANGE_NOT_ALLOWED', details, `That account is ${stored.AccountId}.`);
      }
    }
    if (!sameText(contact.Email ?? '', stored.Email ?? '')) await this.#checkEmailIsFree(contact, 'update');
    return this.#stage('Contact', stored, contact);
  }

  async insertUser(fields: FieldInput): Promise<User> {
    if (this.user) throw recordError('User', 'insert', 'The person signing in already has a user.');
    const patch = this.#parseUser('insert', fields);
    if (this.#isForeign(patch.Username) && patch.Email) {
      this.#fence.email('User.Email', String(patch.Email));
      Object.assign(patch, this.#parse('User', 'insert', { Username: patch.Email }));
      this.notes.add('User.Username is outside allow.emailDomains, so the email is the username.');
    }
    const user = this.#newRecord('User', {
      ...patch,
      ...newUserDefaults(this.#org, patch),
      ...parseFields(this.#org, 'User', 'insert', { FederationIdentifier: this.#federationId }),
      FederationIdentifier: this.#federationId,
      IdentityScope: this.#connection.identityScope,
    });
    this.#fence.user(user);
    checkPortalUser(this.#org, user);
    await this.#checkPersonIsNew(user);
    this.user = await this.#stage('User', undefined, user);
    return this.user;
  }

  async updateUser(id: string, fields: FieldInput): Promise<User> {
    const stored = this.#personSigningIn(id);
    const { Username, ContactId, ...patch } = this.#parseUser('update', this.#writable('User', fields));
    if (typeof Username === 'string' && !this.#isForeign(Username) && !sameText(Username, stored.Username)) {
      const details = `User.Username ${quote(Username)} is not this user's username.`;
      throw new ProvisioningError('USER_NAME_CHANGE_NOT_ALLOWED', details, `It is ${quote(stored.Username)}.`);
    }
    if (typeof ContactId === 'string' && ContactId !== stored.ContactId) {
      await this.getContact(ContactId);
      throw new ProvisioningError(
        'CONTACT_CHANGE_NOT_ALLOWED',
        `User.Contact ${quote(ContactId)} is not this user's contact.`,
      );
    }
    const user = patched(stored, patch);
    this.#fence.user(user);
    checkPortalUser(this.#org, user);
    this.user = await this.#stage('User', stored, user);
    return this.user;
  }

  async renameUser(id: string, username: string): Promise<User> {
    const stored = this.#personSigningIn(id);
    const user = patched(stored, this.#parse('User', 'update', this.#writable('User', { Username: username })));
    if (user.Username === stored.Username) return stored;
    this.#fence.email('User.Username', user.Username);
    const other = await this.#otherHolder(uniqueKey.username(user.Username), user);
    if (other) {
      const details = `User.Username ${quote(user.Username)} belongs to another user.`;
      throw taken(new ProvisioningError('MISMATCH_FEDERATION_ID_AND_USERNAME_ATTRS', details, `It is ${other}.`));
    }
    this.user = await this.#stage('User', stored, user);
    return this.user;
  }

  async listPermissionSets(): Promise<string[]> {
    return namesOf((this.#org.permissionSets ?? []).filter((set) => mayGrant(this.#org, this.#connection, set)));
  }

  async getPermissionSets(userId: string): Promise<string[]> {
    return namesOf(assignedSets(this.#org, this.#personSigningIn(userId)));
  }

  async setPermissionSets(userId: string, names: readonly string[]): Promise<void> {
    const stored = this.#personSigningIn(userId);
    this.user = await this.#stage('User', stored, reassigned(this.#org, this.#connection, stored, textsOf(names)));
  }

  #personSigningIn(id: string): User {
    if (this.user?.Id === canonicalId(id)) return this.user;
    throw recordError('User', 'update', 'Only the person signing in can be updated.');
  }

  /** The account of the connection's customer, if this is its present number or the one that the fence has for it. */
  async #customersAccount(number: string): Promise<Account | undefined> {
    const own = this.#connection.fromCustomer;
    const account = own?.accountNumber ? await this.#changeSet.get('Account', own.accountId) : undefined;
    return [own?.accountNumber, account?.AccountNumber].some((known) => known && sameText(known, number))
      ? account
      : undefined;
  }

  /** Refuses a record that the connection may not reach. */
  async #reach(kind: RecordKind, id: string): Promise<void> {
    if (kind === 'Account') return void (await this.getAccount(id));
    if (kind === 'Contact') return void (await this.getContact(id));
    const user = (await this.#changeSet.get('User', id)) as User;
    if (user.IdentityScope !== undefined && !mayReach(this.#connection, { user })) {
      const details = 'The user belongs to another identity provider.';
      throw new ProvisioningError('NOT_ALLOWED_FOR_CONNECTION', details, `Found ${user.Id}.`);
    }
    this.#fence.user(user);
    if (user.ContactId) await this.getContact(user.ContactId);
  }

  /** A username in a domain that is not the connection's may be another customer's to take. */
  #isForeign(username: Patch[string] | undefined): boolean {
    if (typeof username !== 'string' || (this.#origin === 'push' && username.endsWith(MADE_UP_DOMAIN))) return false;
    return !allowsEmail(this.#connection.allow, username);
  }

  #writable(kind: RecordKind, fields: FieldInput): FieldInput {
    return this.#origin === 'push' ? fields : withoutManagedFields(this.#org, kind, this.user, fields);
  }

  #parse(kind: RecordKind, operation: Operation, fields: FieldInput): Patch {
    const { invalidFields, unknownFields } = this.#connection;
    return parseFields(this.#org, kind, operation, fields, {
      applies: (field) =>
        (invalidFields === 'skip' && !isEssential(field)) || (unknownFields === 'ignore' && !!field.wasUnknown),
      note: (problem) => this.notes.add(problem),
    });
  }

  /** Like `#parse`, and checks a changed parent or superior. It must be inside the fence, and make no loop. */
  async #parseLinked(
    kind: 'Account' | 'Contact',
    stored: DirectoryRecord | undefined,
    fields: FieldInput,
  ): Promise<Patch> {
    const operation = stored ? 'update' : 'insert';
    const patch = this.#parse(kind, operation, fields);
    const name = HIERARCHY_FIELDS[kind] as string;
    const above = patch[name];
    if (typeof above !== 'string' || above === stored?.[name]) return patch;
    try {
      await this.#reach(kind, above);
      const problem = await guardHierarchy(this.#changeSet, kind, stored?.Id, above);
      if (problem) throw recordError(kind, operation, `${kind}.${name} ${quote(above)} ${problem}.`);
    } catch (error) {
      if (!(error instanceof ProvisioningError)) throw error;
      const { unknownFields, invalidFields } = this.#connection;
      const isFenced = error.reason.token === 'NOT_ALLOWED_FOR_CONNECTION';
      if (unknownFields !== 'ignore' && (invalidFields !== 'skip' || isFenced)) throw error;
      this.notes.add(`${kind}.${name} was skipped: it must name a record inside the fence, and make no loop.`);
      delete patch[name];
    }
    return patch;
  }

  #parseUser(operation: Operation, fields: FieldInput): Patch {
    const { FederationIdentifier: sent, ...patch } = this.#parse('User', operation, fields);
    if (typeof sent === 'string' && !sameFederationId(this.#connection, sent, this.#federationId.trim())) {
      const details = `User.FederationIdentifier ${quote(sent)} is not the federation ID ${quote(this.#federationId)}.`;
      throw new ProvisioningError('MISMATCH_FEDERATION_ID', details);
    }
    return patch;
  }

  async #checkPersonIsNew(user: User): Promise<void> {
    const usernameHolder = await this.#otherHolder(uniqueKey.username(user.Username), user);
    if (user.ContactId && !usernameHolder) await this.#existingContact(user.ContactId);
    const owner = user.ContactId && (await this.#otherHolder(uniqueKey.userOfContact(user.ContactId), user));
    if (!usernameHolder && !owner) return;
    const holders = [usernameHolder, owner].filter((id) => id !== undefined);
    const remedies = await takenUserRemedies(this.#changeSet, this.#connection, user, holders);
    if (!usernameHolder) throw taken(recordError('User', 'insert', 'The contact already has a user.', remedies));
    const details = `User.Username ${quote(user.Username)} belongs to a user with another federation ID.`;
    throw taken(new ProvisioningError('MISMATCH_FEDERATION_ID_AND_USERNAME_ATTRS', details, remedies));
  }

  async #checkEmailIsFree(contact: Contact, operation: Operation): Promise<void> {
    const other = contact.Email && (await this.#otherHolder(uniqueKey.email(contact.Email), contact));
    if (!other) return;
    const details = `Another contact has Contact.Email ${quote(contact.Email)}.`;
    const remedy = `It is ${other}: correct it with "contact set" or remove it with "contact remove".`;
    throw taken(recordError('Contact', operation, details, remedy));
  }

  /** The ID of another record that holds the key, if any does. */
  async #otherHolder(key: UniqueKey, record: { Id: string }): Promise<string | undefined> {
    return (await this.#changeSet.matches(key)).find((holder) => holder.id !== record.Id)?.id;
  }

  /** A key and its record are separate reads. If they disagree, failing here makes the store read both again. */
  #requireAgreement<R extends DirectoryRecord>(record: R | undefined, field: string, value: string): R {
    if (record && (field === 'Email' ? sameEmail : sameText)(String(record[field]), value)) return record;
    throw new BrokenLinkError(`the ${field} unique key`, this.#org.id);
  }

  async #existingAccount(id: string): Promise<Account> {
    const account = await this.getAccount(id);
    if (!account) throw new ProvisioningError('INVALID_ACCOUNT_ID', `No account has the ID ${quote(id)}.`);
    return account;
  }

  async #existingContact(id: string): Promise<Contact> {
    const contact = await this.getContact(id);
    if (!contact) throw new ProvisioningError('INVALID_CONTACT', `No contact has the ID ${quote(id)}.`);
    return contact;
  }

  #newRecord<K extends RecordKind>(kind: K, patch: Patch): RecordOf[K] {
    const missing = REQUIRED_FIELDS[kind].filter((name) => !patch[name]).map((name) => `${kind}.${name}`);
    if (missing.length > 0)
      throw recordError(kind, 'insert', `A new ${kind.toLowerCase()} needs ${missing.join(', ')}.`);
    return patched({ Id: newId(kind) } as RecordOf[K], patch);
  }

  /** Stages a record. Only changed references are checked: an owner who leaves must not lock a whole company out. */
  async #stage<K extends RecordKind>(
    kind: K,
    stored: RecordOf[K] | undefined,
    record: RecordOf[K],
  ): Promise<RecordOf[K]> {
    for (const [name, id] of Object.entries(record)) {
      if (id === stored?.[name] || findField(this.#org, kind, name)?.target !== 'User') continue;
      const user = await this.#changeSet.get('User', String(id));
      if (kind === 'Account' && !user?.IsActive) {
        const details = `Account.Owner ${quote(String(id))} is ${user ? 'inactive' : 'not a user'}.`;
        throw new ProvisioningError('INVALID_ACCOUNT_OWNER', details);
      }
      if (!user)
        throw recordError(kind, stored ? 'update' : 'insert', `${kind}.${name} ${quote(String(id))} is not a user.`);
    }
    await checkExternalIdsAreFree(this.#changeSet, this.#org, kind, stored, record);
    await (stored ? this.#changeSet.put(kind, record) : this.#changeSet.insert(kind, record));
    return record;
  }
}
