import { globSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/cli.ts';

const isSaml = (file) => /^lib\/(saml|xml|login\/saml|sessions\/logout\/saml)\//.test(file);
const filesIn = (pattern) => globSync(pattern, { cwd: ROOT }).map((file) => file.replaceAll('\\', '/'));

function importsOf(file, { types, onDemand = true }) {
  const text = readFileSync(`${ROOT}/${file}`, 'utf8');
  const code = types ? text : text.replace(/^import type [^;]*;/gm, '');
  const pattern = onDemand ? /(?:from |import\()'(\.[^']+)'/g : /from '(\.[^']+)'/g;
  return [...code.matchAll(pattern)].map(([, name]) => posix.join(posix.dirname(file), name));
}

/** The files, and all that loading them loads. */
function loadedBy(files, options) {
  const loaded = new Set(files);
  for (const file of loaded) for (const next of importsOf(file, { types: false, ...options })) loaded.add(next);
  return [...loaded];
}

const SHARED = filesIn('lib/{login,provisioning,sessions,sessions/logout}/*.ts');

it('the steps that every protocol shares import nothing of SAML, not even a type', () => {
  expect(SHARED).toContain('lib/login/commit.ts');
  expect(SHARED.filter((file) => importsOf(file, { types: true }).some(isSaml))).toEqual([]);
});

it('a SAML login loads none of the code for OpenID Connect IdPs', () => {
  const isOidc = (file) => /^lib\/(oidc-idp|login\/oidc|sessions\/logout\/oidc)\//.test(file);
  const entries = ['functions/acs.ts', 'functions/web.ts'];
  expect(loadedBy(entries, { onDemand: false }).filter(isOidc)).toEqual([]);
  expect(loadedBy(entries)).toContain('lib/oidc-idp/code-flow.ts');
});

it('they load none of it through other folders either', () => {
  expect(loadedBy(SHARED).filter(isSaml)).toEqual([]);
  expect(loadedBy(['lib/login/saml/answer.ts'])).toContain('lib/xml/reader.ts');
});

it("shared code asks the protocol, and only a protocol's own files test whether a connection speaks it", () => {
  const isOwn = (file) => /(^|[/-])(saml|oidc|oidc-idp|oidc-providers)(\/|\.ts$)/.test(file);
  const asks = /\bisOidc\b|\bidp\??\.oidc\b|[=!]== '(saml|oidc)'/;
  const found = filesIn('{lib,functions,infra}/**/*.ts').filter(
    (file) => !isOwn(file) && asks.test(readFileSync(`${ROOT}/${file}`, 'utf8')),
  );
  // The first file has `protocolNameOf`. The second stores OpenID Connect's secrets, under a hash of the client ID.
  expect(found.sort()).toEqual(['lib/model/settings.ts', 'lib/store/config/idp-secrets.ts']);
});
