import { startBroker } from '../../lib/testing.ts';
import { inTurn, round, timed } from './measure.ts';

const config = {
  orgs: [{ id: 'main', profiles: [{ id: 'portal-user', name: 'Portal User' }] }],
  clients: [{ id: 'web', redirectUris: ['http://127.0.0.1:4000/callback'] }],
};

/** How long a team's test waits for `startBroker`, for its first sign-in, and for later ones by new people. */
export async function measureTestKit() {
  let broker;
  const readyMs = await timed(async () => {
    broker = await startBroker({ config });
  });
  try {
    await broker.addCustomer({ id: 'initech', name: 'Initech', clients: ['web'], domains: ['initech.example'] });
    let people = 0;
    const signIn = () => broker.signIn({ client: 'web', email: `p${people++}@initech.example` });
    const firstSignInMs = await timed(signIn);
    const later = await inTurn({ laterSignInMs: signIn }, 21, 0);
    return [{ readyMs: round(readyMs, 0), firstSignInMs: round(firstSignInMs, 0), ...later }];
  } finally {
    await broker.stop();
  }
}
