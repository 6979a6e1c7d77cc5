import { IDP, ORG } from './world.ts';

export const ORG_WITH_SETS = { ...ORG, permissionSets: [{ id: 'editor', name: 'Editor' }] };
export const SETTINGS = { name: 'Initech', clients: ['web'], profile: 'Portal User' };

/** A stored customer who is live on the test IdP, at `ID.example`. */
export async function addLive(world, id, more) {
  const { configuration } = world;
  await configuration.putCustomer(id, { ...SETTINGS, domains: [`${id}.example`], ...more });
  await configuration.patch('connection', id, { idp: IDP });
  world.forget();
  return configuration.getCustomer(id);
}

/** A user as a customer's SCIM client sends them. */
export const pushed = (id, name, more) => ({
  userName: `${name}@${id}.example`,
  name: { givenName: 'A', familyName: name },
  emails: [{ value: `${name}@${id}.example`, primary: true }],
  ...more,
});
