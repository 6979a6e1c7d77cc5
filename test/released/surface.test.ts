import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { createProgram } from '../../lib/cli/program.ts';
import { ROOT, scratchFolder } from '../support/cli.ts';
import { apiCaller } from '../support/customers.ts';
import { newWorld } from '../support/index.ts';
import { missing, RELEASE_01, RELEASE_02, RELEASE_03 } from './recording.ts';
import { apiFields, configurationKeys, constructNames, libraryNames } from './surface.ts';

const RELEASES = [RELEASE_01, RELEASE_02, RELEASE_03];

describe.each(RELEASES)('against release $version', ({ version, surface }) => {
  it.each(Object.entries(surface.commands))(
    'the command "%s" keeps its flags, and requires nothing more',
    (path, released) => {
      const names = path.split(' ').filter(Boolean);
      const command = names.reduce(
        (parent, name) => parent.commands.find((child) => child.name() === name),
        createProgram(),
      );
      const spelled = (option) => option.long + (option.required ? ' <' : '');
      expect(command.options.map(spelled)).toEqual(expect.arrayContaining(released.flags));
      expect(released.flags).toEqual(
        expect.arrayContaining(command.options.filter((option) => option.mandatory).map(spelled)),
      );
      expect(command.registeredArguments.filter(({ required }) => required).length).toBeLessThanOrEqual(
        released.requiredArguments,
      );
    },
  );

  it('the package keeps its exports, and its objects their methods', async () => {
    const { endpoint, tableName } = await newWorld();
    expect(missing(surface.library, await libraryNames(ROOT, { endpoint, tableName }))).toEqual([]);
  });

  it("a program written against the release's types still compiles", () => {
    const config = join(scratchFolder(), 'tsconfig.json');
    const compilerOptions = { typeRoots: [join(ROOT, 'node_modules/@types')] };
    const include = [join(import.meta.dirname, `program-${version}.ts`), join(ROOT, 'lib/**/*.d.ts')];
    writeFileSync(config, JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), compilerOptions, include }));
    const tsc = spawnSync(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', config], {
      encoding: 'utf8',
    });
    expect([tsc.stdout, tsc.status]).toEqual(['', 0]);
  });
});

it('the construct keeps its props, members, outputs and routes, and replaces no table, secret or API', async () => {
  const now = await constructNames(ROOT, scratchFolder());
  expect(RELEASES.flatMap(({ surface }) => missing(surface.construct, now))).toEqual([]);
});

describe.each([RELEASE_02, RELEASE_03])('against release $version', ({ facts, surface, world }) => {
  it('the management API keeps its routes, and its answers their statuses and fields', async () => {
    const broker = await world();
    expect(missing(surface.api, await apiFields(apiCaller(broker, facts.apiKey), facts.apiCalls))).toEqual([]);
  });

  it('a configuration file keeps its keys', () => {
    const schema = JSON.parse(readFileSync(join(ROOT, 'config.schema.json'), 'utf8'));
    expect(configurationKeys(schema)).toEqual(expect.arrayContaining(surface.configurationKeys));
  });
});
