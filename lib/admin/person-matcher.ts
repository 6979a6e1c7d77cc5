import { foldCase, quote } from '../base/text.ts';
import type { User } from '../model/records.ts';
import { readSetting } from '../store/config/configuration.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { namesIn, readRecordItem } from '../store/records/directory.ts';
import type { Clues } from '../store/records/erasures.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';

/** Only IDs this long are searched for in texts, since an imported ID such as "1" would be found in everybody's. */
const DISTINCTIVE_ID_LENGTH = 8;
const NAMING_FIELDS = ['User.Username', 'User.Email', 'Contact.Email'];

type HistoryFacts = Pick<LoginRecord, 'user' | 'federationId' | 'email' | 'connection' | 'cause' | 'changes'>;

/** Recognises some people's history entries, and adds their former names to `clues` from the ones it finds. */
export class PersonMatcher {
  readonly clues: Clues;
  readonly #table: Table;
  readonly #ownNames: string[] = [];
  readonly #scopes = new Map<string, string>();

  constructor(table: Table, clues: Clues) {
    this.#table = table;
    this.clues = clues;
  }

  /**
   * Learns the IDs and all the names of a user and their contact, and gives the user. With `scope`, they must be in it.
   */
  async learn(reader: Transaction, org: string, userId: string, scope?: string): Promise<User | undefined> {
    const item = await readRecordItem(reader, org, 'User', userId);
    const user = item?.record as User | undefined;
    if (!item || !user || (scope && user.IdentityScope !== scope)) return undefined;
    const contact = user.ContactId ? await readRecordItem(reader, org, 'Contact', user.ContactId) : undefined;
    for (const id of [userId, contact?.id]) if (id && !this.clues.ids.includes(id)) this.clues.ids.push(id);
    const former = item.formerNames ?? [];
    for (const id of [user.FederationIdentifier, ...former]) if (id) this.#learnIdentity(user.IdentityScope ?? '', id);
    // A name like "1001" can be somebody's at every customer, so only an email is searched for everywhere.
    // A federation ID counts only in its identity scope, even if it looks like an email.
    const own = namesIn({ ...user, FederationIdentifier: undefined });
    const names = [...own, ...former, ...namesIn(contact?.record), ...(contact?.formerNames ?? [])];
    for (const name of names) if (name.includes('@')) this.#learnName(name);
    if (user.IdentityScope) this.#ownNames.push(...[...names, ...namesIn(user)].map((name) => foldCase(quote(name))));
    return user;
  }

  /** Whether a refused SCIM request of the people's own identity scope names one of them. */
  concernsPush({ resourceId = '', userName, cause = '' }: PushRecord): boolean {
    const text = foldCase(`${cause} ${quote(userName)}`);
    return (
      this.clues.ids.some((id) => id === resourceId || cause.includes(id)) ||
      [...this.clues.names, ...this.#ownNames].some((name) => text.includes(name))
    );
  }

  async concerns({ user, federationId, email, connection, cause = '', changes = [] }: HistoryFacts): Promise<boolean> {
    const { ids, names } = this.clues;
    if (user && ids.includes(user.id)) {
      if (federationId) this.#learnIdentity(await this.#scopeOf(connection), federationId);
      for (const { field, from, to } of changes) {
        for (const name of NAMING_FIELDS.includes(field) ? [from, to] : []) this.#learnName(name);
      }
      return true;
    }
    const scopes = federationId && !user ? this.#scopesWith(federationId) : [];
    if (scopes.length > 0 && scopes.includes(await this.#scopeOf(connection))) return true;
    const text = foldCase(`${cause} ${quote(email)}`);
    return (
      ids.some((id) => id.length >= DISTINCTIVE_ID_LENGTH && cause.includes(id)) ||
      names.some((name) => text.includes(name))
    );
  }

  async #scopeOf(id: string): Promise<string> {
    const scope = this.#scopes.get(id) ?? (await readSetting(this.#table, 'connection', id))?.identityScope ?? id;
    this.#scopes.set(id, scope);
    return scope;
  }

  #scopesWith(federationId: string): string[] {
    const folded = foldCase(federationId);
    return this.clues.identities.filter((known) => known.federationId === folded).map(({ scope }) => scope);
  }

  #learnIdentity(scope: string, federationId: string): void {
    if (!this.#scopesWith(federationId).includes(scope))
      this.clues.identities.push({ scope, federationId: foldCase(federationId) });
  }

  #learnName(name: unknown): void {
    const quoted = typeof name === 'string' && foldCase(quote(name));
    if (quoted && !this.clues.names.includes(quoted)) this.clues.names.push(quoted);
  }
}
