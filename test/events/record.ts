import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { acsEvent } from '../../lib/local/events.ts';
import { EXAMPLES } from '../../lib/local/sample.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { toPem } from '../support/saml.ts';

/** Rewrites the events and their certificate: `npx node test/events/record.ts`. The private key is thrown away. */

const now = new Date('2026-01-01T12:00:00Z');
const sp = {
  entityId: 'https://sso.example.com/saml/recorded/metadata',
  acsUrl: 'https://sso.example.com/saml/recorded/acs',
};
const key = await generateSigningKey('recorded test IdP', now, 36_500);
const write = (name, content) => writeFileSync(join(import.meta.dirname, name), content);

write('idp.pem', toPem(key.certificate));
for (const [index, person] of EXAMPLES.entries()) {
  const event = acsEvent(sp.acsUrl, signedResponse(key, { ...person, sp, now }));
  const requestContext = { ...event.requestContext, time: now.toISOString(), timeEpoch: now.getTime() };
  write(`example-${index + 1}.json`, `${JSON.stringify({ ...event, requestContext }, null, 2)}\n`);
}
