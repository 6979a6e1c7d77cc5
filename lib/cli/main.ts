#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { BrokerError } from '../errors.ts';
import { addApply } from './apply.ts';
import { UsageError } from './arguments.ts';
import { addBulkCommands } from './bulk.ts';
import { addCredentialCommands } from './credentials.ts';
import { addLocalCommands } from './local-commands.ts';
import { addLogins } from './logins.ts';
import { addMetadataCommands } from './metadata.ts';
import { printable } from './output.ts';
import { addRecordCommands } from './records.ts';
import { isStopping, stopAll, stopOnSignals } from './shutdown.ts';
import { addValidate } from './validate.ts';

// On a laptop the SDK would wait for an instance metadata service. On EC2, set this to false to use its role.
process.env.AWS_EC2_METADATA_DISABLED ??= 'true';
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const expected = error instanceof BrokerError || error instanceof UsageError;
  if (!isStopping()) console.error(expected ? printable(`error: ${error.message}`) : error);
  return error instanceof UsageError ? 2 : 1;
}

const program = new Command('jit-broker')
  .description(manifest.description)
  .version(manifest.version)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride();
addLocalCommands(program);
addApply(program);
addBulkCommands(program);
addValidate(program);
addMetadataCommands(program);
addLogins(program);
addRecordCommands(program);
addCredentialCommands(program);

stopOnSignals();
try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitStatusOf(error);
} finally {
  await stopAll();
}
