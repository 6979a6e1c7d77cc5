import { bornAt } from './entries.ts';
import type { Connection } from './settings.ts';

export const CUSTOMER_STATES = ['draft', 'live', 'suspended', 'removing'] as const;
export type CustomerState = (typeof CUSTOMER_STATES)[number];

/** A company whose people sign in. Its `clients` and `domains` are those of all its connections together. */
export interface Customer {
  readonly id: string;
  readonly name: string;
  /** The team's own ID for the customer. */
  readonly externalId?: string;
  readonly org: string;
  readonly accountId: string;
  readonly clients: readonly string[];
  readonly domains: readonly string[];
  /** The names of the sets that the customer's admin may give to groups. */
  readonly permissionSets: readonly string[];
  readonly connections: readonly string[];
  /** A customer is a `draft` until one of their connections has an IdP. */
  readonly state: CustomerState;
}

/** A connection, and the identity scope in which it has or had people. */
export interface Home extends Pick<Connection, 'id' | 'org' | 'identityScope'> {
  /** When the connection came to that scope, in epoch milliseconds. */
  readonly since: number;
}

export function homeOfConnection(connection: Connection): Home {
  const { id, org, identityScope } = connection;
  return { id, org, identityScope, since: bornAt(connection) };
}

export interface StoredCustomer extends Customer {
  /** When the customer arrived, in epoch milliseconds. It tells them from an earlier one with their ID. */
  readonly since: number;
  /** Every home that their connections have ever had, so that an erasure also finds the people of a removed one. */
  readonly homes: readonly Home[];
}

/** What a connection keeps of its customer, so that no request has to read the customer. */
export interface FromCustomer extends Pick<StoredCustomer, 'externalId' | 'accountId' | 'permissionSets' | 'since'> {
  /** The entry of `allow.accountNumbers` that stands for the customer's account, whatever number that has by now. */
  readonly accountNumber?: string;
  /** Set while the customer's state keeps the connection off. */
  readonly stopped?: 'suspended' | 'removing';
}

export const stoppedIn = ({ state }: Customer): FromCustomer['stopped'] =>
  state === 'suspended' || state === 'removing' ? state : undefined;

/** The customer as callers see them. The table keeps no order of keys, so this gives them one. */
export function shownCustomer(customer: StoredCustomer): Customer {
  const { id, name, externalId, org, accountId, clients, domains, permissionSets, connections, state } = customer;
  const own = externalId === undefined ? {} : { externalId };
  return { id, name, ...own, org, accountId, clients, domains, permissionSets, connections, state };
}

export const isSameHome = (a: Home, b: Home): boolean =>
  a.id === b.id && a.org === b.org && a.identityScope === b.identityScope;

/** The customer with all that follows from their connections. */
export function withConnections(customer: StoredCustomer, connections: readonly Connection[]): StoredCustomer {
  const union = (listOf: (connection: Connection) => readonly string[] | undefined): string[] => [
    ...new Set(connections.flatMap((connection) => listOf(connection) ?? [])),
  ];
  const newHomes = connections
    .map(homeOfConnection)
    .filter((home) => !customer.homes.some((known) => isSameHome(known, home)));
  return {
    ...customer,
    clients: union(({ usedBy }) => usedBy),
    domains: union(({ allow }) => allow.emailDomains),
    connections: connections.map(({ id }) => id),
    state: stoppedIn(customer) ?? (connections.every(({ draft }) => draft) ? 'draft' : 'live'),
    homes: [...customer.homes, ...newHomes],
  };
}

/** A customer who has no connection yet. */
export function newCustomer(
  own: Pick<Customer, 'id' | 'name' | 'externalId' | 'org' | 'accountId'>,
  permissionSets: readonly string[],
  since: number,
): StoredCustomer {
  return { ...own, permissionSets, since, clients: [], domains: [], connections: [], homes: [], state: 'draft' };
}
