import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { scratchFolder } from '../support/cli.ts';
import { toPem } from '../support/saml.ts';
import { startServer } from './support.ts';

const WWW = process.env.SIMPLESAMLPHP_WWW ?? '/usr/share/simplesamlphp/www';
const ENTITY_ID = 'urn:test:simplesamlphp';
/** Another service of the IdP's. It has no logout endpoint, so a logout after a login there is only partial. */
export const WITHOUT_LOGOUT = 'urn:test:without-logout';

/** A real IdP under `php -S`. It is on `localhost` and the broker on 127.0.0.1, so their requests are cross-site. */
export async function startSimpleSamlPhp(attributes, logoutBinding, others = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const baseUrl = `http://localhost:${port}`;
  const writePhp = (name, variable, value) =>
    writeFileSync(
      join(folder, `${name}.php`),
      `<?php $${variable} = json_decode(base64_decode('${Buffer.from(JSON.stringify(value)).toString('base64')}'), true);`,
    );

  for (const name of ['first', 'second']) {
    const { privateKey, certificate } = await generateSigningKey(name);
    writeFileSync(join(folder, `${name}.key`), privateKey);
    writeFileSync(join(folder, `${name}.crt`), toPem(certificate));
  }
  writePhp('config', 'config', {
    baseurlpath: `${baseUrl}/`,
    ...Object.fromEntries(
      ['certdir', 'loggingdir', 'datadir', 'tempdir', 'metadatadir', 'session.phpsession.savepath'].map((key) => [
        key,
        `${folder}/`,
      ]),
    ),
    secretsalt: 'test',
    timezone: 'UTC',
    'admin.checkforupdates': false,
    'enable.saml20-idp': true,
    'module.enable': { exampleauth: true, core: true, saml: true },
    'logging.handler': 'file',
    'trusted.url.regex': true,
    'trusted.url.domains': ['localhost:\\d+'],
    'session.cookie.secure': false,
    'metadata.sources': [{ type: 'flatfile' }],
  });
  const valuesOf = (given) => Object.fromEntries(Object.entries(given).map(([name, value]) => [name, [value].flat()]));
  const people = Object.entries(others).map(([uid, own]) => [`${uid}:secret`, valuesOf({ uid, ...own })]);
  writePhp('authsources', 'config', {
    people: {
      0: 'exampleauth:UserPass',
      'ada:secret': valuesOf({ uid: 'ssp-user', ...attributes }),
      ...Object.fromEntries(people),
    },
  });

  const idp = {
    metadataUrl: `${baseUrl}/saml2/idp/metadata.php`,
    unsolicitedUrl: (spentityid) => `${baseUrl}/saml2/idp/SSOService.php?${new URLSearchParams({ spentityid })}`,
    logoutUrl: (ReturnTo) => `${baseUrl}/saml2/idp/SingleLogoutService.php?${new URLSearchParams({ ReturnTo })}`,
    /** `next` is published beside the key that signs, as before a rollover. */
    useKeys(current, next) {
      const upcoming = next && { new_privatekey: `${next}.key`, new_certificate: `${next}.crt` };
      const hosted = {
        host: '__DEFAULT__',
        auth: 'people',
        privatekey: `${current}.key`,
        certificate: `${current}.crt`,
        ...upcoming,
        NameIDFormat: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
        'simplesaml.nameidattribute': 'uid',
        SingleLogoutServiceBinding: logoutBinding,
        SingleSignOnServiceBinding: ['Redirect', 'POST'].map(
          (name) => `urn:oasis:names:tc:SAML:2.0:bindings:HTTP-${name}`,
        ),
      };
      writePhp('saml20-idp-hosted', 'metadata', { [ENTITY_ID]: hosted });
    },
    /** Has SimpleSAMLphp's own parser read the broker's metadata. */
    trust(spMetadata, settings = {}) {
      writeFileSync(join(folder, 'sp.xml'), spMetadata);
      writePhp('settings', 'settings', settings);
      writeFileSync(
        join(folder, 'saml20-sp-remote.php'),
        `<?php require __DIR__ . '/settings.php';
$sp = \\SimpleSAML\\Metadata\\SAMLParser::parseFile(__DIR__ . '/sp.xml')->getMetadata20SP();
$metadata[$sp['entityid']] = array_merge($sp, $settings);
$metadata['${WITHOUT_LOGOUT}'] = ['AssertionConsumerService' => '${baseUrl}/nowhere'];`,
      );
    },
    async logIn(page, name = 'ada') {
      await page.fill('#username', name);
      await page.fill('#password', 'secret');
      await page.press('#password', 'Enter');
    },
  };
  idp.useKeys('first');
  const args = ['-d', 'display_errors=0', '-d', 'opcache.enable=0', '-S', `127.0.0.1:${port}`, '-t', WWW];
  await startServer('php', args, { SIMPLESAMLPHP_CONFIG_DIR: folder }, idp.metadataUrl);
  return idp;
}
