import { buffer } from 'node:stream/consumers';
import { InvalidArgumentError, Option } from 'commander';
import { readInputFile } from '../base/files.ts';
import { isSecureUrl, isWebUrl } from '../base/urls.ts';

/** A mistake in the command line, which ends the command with exit status 2. */
export class UsageError extends Error {}

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export function url(text: string): string {
  if (!isWebUrl(text)) throw new InvalidArgumentError('Give a URL like http://127.0.0.1:8000.');
  return text.replace(/\/+$/, '');
}

export function secureUrl(text: string): string {
  if (isSecureUrl(text)) return text;
  throw new InvalidArgumentError('Give an HTTPS URL, or one on this machine like http://127.0.0.1:4000/events.');
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** Parses an instant. One without a zone is UTC, as in SAML. */
export function instant(text: string): Date {
  const match = /^\d{4}-\d\d-\d\d(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/.exec(text);
  const time = new Date(match?.[1] && !match[2] ? `${text}Z` : text);
  if (match && !Number.isNaN(time.getTime())) return time;
  throw new InvalidArgumentError('Give an instant like 2026-01-31T09:30:00Z.');
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

function durationMs(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,5})([smhdw])$/.exec(text) ?? [];
  return amount === undefined ? undefined : Number(amount) * (UNIT_MS[unit] ?? 0);
}

export function seconds(text: string): number {
  const ms = durationMs(text);
  if (ms === undefined) throw new InvalidArgumentError('Give a time like 30m, 24h or 7d.');
  return ms / 1000;
}

function instantOrAge(text: string): Date {
  const age = durationMs(text);
  if (age !== undefined) return new Date(Date.now() - age);
  if (/^\d{4}-/.test(text)) return instant(text);
  throw new InvalidArgumentError('Give an age like 30m, 12h or 7d, or an instant like 2026-01-31T09:30:00Z.');
}

export const sinceOption = (): Option =>
  new Option('--since <when>', 'an age like 30m, 12h or 7d, or an instant').argParser(instantOrAge);

export const limitOption = (): Option =>
  new Option('--limit <number>', 'the most to list').argParser(wholeNumber(1, 1_000_000)).default(1000);

function splitPair(text: string): [name: string, value: string] {
  const equals = text.indexOf('=');
  if (equals < 1) throw new InvalidArgumentError('Give NAME=VALUE.');
  return [text.slice(0, equals), text.slice(equals + 1)];
}

/** Collects the values of a repeatable NAME=VALUE option. */
export function pairs(text: string, earlier: [string, string][] = []): [string, string][] {
  return [...earlier, splitPair(text)];
}

export const handlerOption = (): Option =>
  new Option('--handler <NAME=FILE>', 'a custom handler, in TypeScript or JavaScript (repeatable)').argParser(pairs);

export async function readFileOrStdin(path: string): Promise<Buffer> {
  return path === '-' ? buffer(process.stdin) : readInputFile(path);
}

export function loopbackServer(text: string): string {
  const [, last, port = '53'] = /^127\.0\.0\.(\d{1,3})(?::(\d{1,5}))?$/.exec(text) ?? [];
  if (Number(last) <= 255 && Number(port) >= 1 && Number(port) <= 65_535)
    return `127.0.0.${Number(last)}:${Number(port)}`;
  throw new InvalidArgumentError('It must be an address on loopback, like 127.0.0.1:5353.');
}
