import type { RecordKind } from '../../model/records.ts';
import type { CustomFields, NoCustomFields, TypedFields, TypedRecord } from '../../model/typed-records.ts';
import type { JitLogin, UnitOfWork } from './handler.ts';

/** The types of handler.ts, with records that have only their own fields. */

type Overrides<C extends CustomFields> = { readonly [K in RecordKind]?: TypedFields<K, C> };

type TypedWork<C extends CustomFields> = {
  [K in 'Contact' | 'Account' as `${'get' | 'find'}${K}`]: (
    reference: string,
  ) => Promise<TypedRecord<K, C> | undefined>;
} & {
  [K in RecordKind as `insert${K}`]: (fields: TypedFields<K, C>) => Promise<TypedRecord<K, C>>;
} & {
  [K in RecordKind as `update${K}`]: (id: string, fields: TypedFields<K, C>) => Promise<TypedRecord<K, C>>;
} & {
  findBy<K extends RecordKind>(
    kind: K,
    field: K extends keyof C ? C[K] : never,
    value: string,
  ): Promise<TypedRecord<K, C> | undefined>;
  findUser(username: string): Promise<TypedRecord<'User', C> | undefined>;
  renameUser(id: string, username: string): Promise<TypedRecord<'User', C>>;
} & Pick<UnitOfWork, 'listPermissionSets' | 'getPermissionSets' | 'setPermissionSets'>;

export interface TypedLogin<C extends CustomFields = NoCustomFields>
  extends Omit<JitLogin, 'fields' | 'directory' | 'standard'> {
  readonly fields: Required<Overrides<C>>;
  readonly directory: TypedWork<C>;
  readonly standard: {
    createUser(overrides?: Overrides<C>): Promise<TypedRecord<'User', C>>;
    updateUser(user: TypedRecord<'User', C>, overrides?: Overrides<C>): Promise<void>;
  };
}

export interface TypedHandler<C extends CustomFields = NoCustomFields> {
  createUser(login: TypedLogin<C>): Promise<unknown> | unknown;
  updateUser(login: TypedLogin<C>, user: TypedRecord<'User', C>): Promise<unknown> | unknown;
}
