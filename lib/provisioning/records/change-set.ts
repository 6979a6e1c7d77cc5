import { isDeepStrictEqual } from 'node:util';
import {
  type Contact,
  changedFields,
  type DirectoryRecord,
  type RecordKind,
  type RecordOf,
  type User,
} from '../../model/records.ts';
import type { ExternalIds, Org } from '../../model/settings.ts';
import { type Holder, keysOf, nameOfKey, otherSpellingOf, type UniqueKey } from './unique-keys.ts';

/** One org's stored records. Asking twice gives the same answer, and reads started together travel together. */
export interface DirectorySource {
  record(kind: RecordKind, id: string): Promise<DirectoryRecord | undefined>;
  holders(key: UniqueKey): Promise<readonly Holder[]>;
  /** The external IDs that the org declares. */
  externalIds(): Promise<ExternalIds>;
  /** The external IDs whose keys list every record, like `Contact.StudentId__c`. */
  indexedExternalIds(): Promise<readonly string[]>;
}

export interface RecordChange {
  readonly kind: RecordKind;
  readonly id: string;
  readonly before: DirectoryRecord | undefined;
  readonly after: DirectoryRecord | undefined;
}

export interface KeyChange {
  readonly key: UniqueKey;
  readonly holders: readonly Holder[];
}

/**
 * An org's directory with uncommitted changes on top. It keeps the unique keys in step with the records
 * and knows no other rule. Await each write before starting the next.
 */
export class ChangeSet {
  readonly #source: DirectorySource;
  readonly #records = new Map<string, RecordChange>();
  readonly #keys = new Map<string, KeyChange>();
  readonly #freshContacts = new Set<string>();
  readonly #renamed = new Set<string>();
  #externalIds: ExternalIds | undefined;

  constructor(source: DirectorySource) {
    this.#source = source;
  }

  /** Takes the external IDs from an org that the caller has. Otherwise a change to a custom field reads the org. */
  useOrg(org: Pick<Org, 'externalIds'>): void {
    this.#externalIds = org.externalIds ?? {};
  }

  indexedExternalIds(): Promise<readonly string[]> {
    return this.#source.indexedExternalIds();
  }

  async get<K extends RecordKind>(kind: K, id: string | undefined): Promise<RecordOf[K] | undefined> {
    if (id === undefined) return undefined;
    const staged = this.#records.get(`${kind}:${id}`);
    const record = staged ? staged.after : await this.#source.record(kind, id);
    // The record is frozen, so that a custom handler cannot get around the rules by editing what it read.
    return Object.freeze(record) as RecordOf[K] | undefined;
  }

  async holders(key: UniqueKey): Promise<readonly Holder[]> {
    const staged = this.#keys.get(nameOfKey(key));
    if (staged) return staged.holders;
    return key.type === 'userOfContact' && this.#freshContacts.has(key.value) ? [] : this.#source.holders(key);
  }

  /** The holders of a key. If nobody has an email as it is spelled, its domain's other spelling is tried. */
  async matches(key: UniqueKey): Promise<readonly Holder[]> {
    const twin = otherSpellingOf(key);
    const [exact, others = []] = await Promise.all([this.holders(key), twin && this.holders(twin)]);
    return exact.length > 0 ? exact : others;
  }

  async put<K extends RecordKind>(kind: K, record: RecordOf[K]): Promise<void> {
    await this.#write(kind, record.Id, Object.freeze(record));
  }

  /** Adds a record with a fresh random ID, without reading anything for that ID. The commit checks it is free. */
  async insert<K extends RecordKind>(kind: K, record: RecordOf[K]): Promise<void> {
    await this.#moveKeys(kind, record.Id, undefined, record);
    this.#records.set(`${kind}:${record.Id}`, { kind, id: record.Id, before: undefined, after: Object.freeze(record) });
    if (kind === 'Contact') this.#freshContacts.add(record.Id);
  }

  async remove(kind: RecordKind, id: string): Promise<void> {
    await this.#write(kind, id, undefined);
  }

  /**
   * Adds a version guard: the commit then conflicts with every other write to the record, without changing it. It is
   * for records that a decision rests on, and never for ones that many logins share.
   */
  async guard(kind: RecordKind, id: string | undefined): Promise<void> {
    const record = await this.get(kind, id);
    if (record) await this.put(kind, record);
  }

  /** Says that a user's new federation ID is the same person's new name. Any other is a relink, which ends sessions. */
  markRenamed(userId: string): void {
    this.#renamed.add(userId);
  }

  isRenamed(userId: string): boolean {
    return this.#renamed.has(userId);
  }

  /** Whether the record is new in this change set. */
  isInserted(kind: RecordKind, id: string): boolean {
    const staged = this.#records.get(`${kind}:${id}`);
    return staged !== undefined && staged.before === undefined;
  }

  /** Records that differ from what is stored. */
  changes(): RecordChange[] {
    return [...this.#records.values()].filter(({ before, after }) => changedFields(before, after).length > 0);
  }

  /** The accounts that gain a contact, and are not themselves written. Each takes one more item in the commit. */
  newlyLinkedAccounts(): Set<string> {
    const linked = this.changes().flatMap(({ kind, before, after }) =>
      kind === 'Contact' && after?.AccountId && after.AccountId !== before?.AccountId ? String(after.AccountId) : [],
    );
    return new Set(linked.filter((id) => !this.#records.has(`Account:${id}`)));
  }

  /** The changes, guarded records and unique keys that a commit must write. Without a change there are none. */
  writes(): { records: RecordChange[]; keys: KeyChange[] } {
    if (this.changes().length === 0) return { records: [], keys: [] };
    return { records: [...this.#records.values()], keys: [...this.#keys.values()] };
  }

  async #write(kind: RecordKind, id: string, after: DirectoryRecord | undefined): Promise<void> {
    const staged = this.#records.get(`${kind}:${id}`);
    const current = await this.get(kind, id);
    if (!isDeepStrictEqual(current, after)) await this.#moveKeys(kind, id, current, after);
    this.#records.set(`${kind}:${id}`, { kind, id, before: staged ? staged.before : current, after });
  }

  async #moveKeys(kind: RecordKind, id: string, from?: DirectoryRecord, to?: DirectoryRecord): Promise<void> {
    const changesCustomField = changedFields(from, to).some((name) => name.endsWith('__c'));
    const externalIds = changesCustomField ? (this.#externalIds ?? (await this.#source.externalIds())) : {};
    const byName = (record?: DirectoryRecord) =>
      new Map((record ? keysOf(kind, record, externalIds) : []).map((key) => [nameOfKey(key), key]));
    const oldKeys = byName(from);
    const newKeys = byName(to);
    const respelled = from?.FederationIdentifier !== to?.FederationIdentifier;
    const moved = [...new Map([...oldKeys, ...newKeys])].filter(
      ([name, key]) => oldKeys.has(name) !== newKeys.has(name) || (respelled && key.type === 'federationId'),
    );
    const updates = await Promise.all(
      moved.map(async ([name, key]) => {
        const others = (await this.holders(key)).filter((holder) => holder.id !== id);
        const holders = to && newKeys.has(name) ? [...others, await this.#holder(key, to)] : others;
        return [name, { key, holders }] as const;
      }),
    );
    for (const [name, change] of updates) this.#keys.set(name, change);
    // The other spelling's key is rewritten unchanged, so that two commits cannot each take one spelling of a mailbox.
    for (const [name, key] of moved) {
      const twin = newKeys.has(name) && otherSpellingOf(key);
      if (twin) this.#keys.set(nameOfKey(twin), { key: twin, holders: await this.holders(twin) });
    }
  }

  async #holder(key: UniqueKey, record: DirectoryRecord): Promise<Holder> {
    if (key.type === 'email') return { id: record.Id, accountId: (record as Contact).AccountId };
    if (key.type !== 'federationId') return { id: record.Id };
    const { FederationIdentifier, ContactId } = record as User;
    const contact = await this.get('Contact', ContactId);
    return { id: record.Id, exact: FederationIdentifier, contactId: ContactId, accountId: contact?.AccountId };
  }
}
