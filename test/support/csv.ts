import { join } from 'node:path';
import { scratchFolder } from './cli.ts';

/** Imports text or bytes through a real file. */
export const importText = (directory, kind, content, options) =>
  directory.importCsv(kind, join(scratchFolder({ 'in.csv': content }), 'in.csv'), options);
export const exportText = async (directory, kind) => (await Array.fromAsync(directory.exportCsv(kind))).join('');
