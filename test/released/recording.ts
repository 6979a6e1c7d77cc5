import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { onTestFinished, vi } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { scratchFolder } from '../support/cli.ts';
import { newWorld } from '../support/index.ts';
import { SEALING_KEY } from './sealing-key.ts';

/** A recording holds no private key, so this one takes the place of each. */
const key = await generateSigningKey('jit-broker');

function recordingOf(version) {
  const read = (name) => readFileSync(join(import.meta.dirname, version, name));
  const facts = JSON.parse(read('facts.json'));
  const items = JSON.parse(read('items.json'));
  const ring = JSON.parse(JSON.stringify(facts.ring), (name, value) => value ?? key[name]);
  if (ring.sealing) ring.sealing = [SEALING_KEY];
  return {
    version,
    facts,
    items,
    ring,
    surface: JSON.parse(read('surface.json')),

    /** A broker of today on exactly the items that the release wrote, at the time that it wrote them. */
    async world(options) {
      vi.useFakeTimers({ toFake: ['Date'], now: new Date(facts.time), shouldAdvanceTime: true, advanceTimeDelta: 1 });
      onTestFinished(vi.useRealTimers);
      const world = await newWorld({ ...options, baseUrl: facts.baseUrl, items });
      await world.keyStore.write(ring);
      return world;
    },

    /** A working folder with the release's `.jit-broker/` in it. */
    folder() {
      const folder = scratchFolder(facts.files);
      const data = join(folder, '.jit-broker');
      mkdirSync(join(data, 'dynamodb'), { recursive: true });
      writeFileSync(join(data, 'dynamodb/shared-local-instance.db'), gunzipSync(read('database.gz')));
      writeFileSync(join(data, 'keys.json'), JSON.stringify(ring));
      return folder;
    },
  };
}

export const RELEASE_01 = recordingOf('0.1');
export const RELEASE_02 = recordingOf('0.2');
export const RELEASE_03 = recordingOf('0.3');

/** Most tests of old data want the oldest release. */
export const { facts: FACTS, items: ITEMS, ring: RING, world: releasedWorld } = RELEASE_01;

/** The names that a release had, in each group of its surface, and that are gone now. */
export const missing = (released, now) =>
  Object.entries(released).flatMap(([group, names]) =>
    names.filter((name) => !now[group].includes(name)).map((name) => `${group}: ${name}`),
  );
