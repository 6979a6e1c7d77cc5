import { Annotations, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { BrokerError } from '../lib/base/errors.ts';
import { loadConfiguration, loadConfigurationFile } from '../lib/config/file/load.ts';
import { domainWarning, fenceWarnings, sharedDomains } from '../lib/config/warnings/fence-warnings.ts';
import type { Configuration } from '../lib/model/settings.ts';
import type { Settings } from './props.ts';

/**
 * The configuration's size is limited, because an update sends both the old and the new copy to the Setup function,
 * whose event may have 256 KB.
 */
const MAX_BYTES = 100_000;

/**
 * Writes a value as JSON in plain ASCII. CloudFormation would turn other characters into question marks, and
 * would expand `{{resolve:…}}`.
 */
export function forTemplate(value: object): string {
  return JSON.stringify(value).replace(
    /[^\x20-\x7e]|\{(?=\{)/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Checks the configuration with the code that `apply` uses, and for what only a deployment needs. */
export function checkedConfiguration(
  scope: Construct,
  { configuration: given = {}, handlers }: Settings,
): Configuration {
  if (Token.isUnresolved(JSON.stringify(given))) {
    throw new BrokerError(
      'The configuration is checked at synth, so it cannot hold values that are only known at deploy. A BrokerClient can.',
    );
  }
  const { configuration, warnings } =
    typeof given === 'string' ? loadConfigurationFile(given) : loadConfiguration(given, '.');
  const problems = configuration.connections.flatMap(({ id, provisioning, idp }) => [
    typeof provisioning === 'object' &&
      !Object.hasOwn(handlers, provisioning.handler) &&
      `Connection ${id} uses the handler "${provisioning.handler}", which is not in handlers.`,
    /^http:/i.test(idp?.metadataUrl ?? '') && `Connection ${id} needs an HTTPS metadata URL.`,
  ]);
  for (const { id, backchannelLogoutUri = '' } of configuration.clients)
    problems.push(/^http:/i.test(backchannelLogoutUri) && `Client ${id} needs an HTTPS backchannelLogoutUri.`);
  if (forTemplate(configuration).length > MAX_BYTES) {
    problems.push(
      `The configuration is over ${MAX_BYTES} bytes. Use metadata URLs, or add connections with "jit-broker apply --stack".`,
    );
  }
  if (problems.some(Boolean))
    throw new BrokerError(`JitBroker cannot deploy the configuration:\n  ${problems.filter(Boolean).join('\n  ')}`);
  const { connections, clients } = configuration;
  const shared = sharedDomains(connections, clients).map((found) => domainWarning(found));
  for (const [index, warning] of [...warnings, ...fenceWarnings(connections, clients), ...shared].entries()) {
    Annotations.of(scope).addWarningV2(`jit-broker:configuration-${index}`, warning);
  }
  return configuration;
}
