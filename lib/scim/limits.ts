/** The limits of the SCIM service. docs/scim.md states them too. */
export const LIMITS = {
  /** A body may be large, because Okta sends a group whole, with a display name for each member. */
  bodyBytes: 2 * 1024 * 1024,
  operations: 1000,
  /** The total length of the paths in one PATCH, not counting those of up to `shortPath` characters. */
  pathsLength: 100_000,
  shortPath: 100,
  /** How many filters in one PATCH may need to be tried on every member. */
  memberScans: 4,
  filterLength: 4096,
  filterDepth: 16,
  pageSize: 200,
  /** How many values one attribute may have, other than a group's members. */
  values: 100,
  /** The size of one stored user resource. */
  resourceBytes: 64 * 1024,
  /** The length of a `userName`, an `externalId` and a group's `displayName`. */
  nameLength: 512,
  /** How many people a filter may read when no unique key answers it. */
  scannedPeople: 10_000,
  scannedMembers: 100_000,
  groupsOfPerson: 1500,
  sharersOfExternalId: 250,
} as const;
