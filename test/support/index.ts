import { inject } from 'vitest';
import { createWorld } from './world.ts';

export * from './world.ts';

/** The DynamoDB Local that this test run shares. */
export const endpoint = inject('endpoint');

export const newWorld = (options) => createWorld(endpoint, options);
