import { refuse } from './findings.ts';

/** Decodes the `SAMLResponse` field. Line breaks are ordinary, and a space is a plus sign that lost its escape. */
export function decodeField(field: string): Uint8Array {
  const unwrapped = field.trim().replace(/[\r\n][\r\n\t ]*/g, '');
  const withoutSpaces = unwrapped.replaceAll(' ', '');
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(withoutSpaces)) refuse('structure', 'SAMLResponse is not base64.');
  // Some pages turn each line break into a space instead, which shows as evenly spaced gaps.
  const wrappedAtSpaces = /^(?:(?:[^ ]{64} )+|(?:[^ ]{76} )+)[^ ]{1,76}$/.test(unwrapped);
  return Buffer.from(wrappedAtSpaces ? withoutSpaces : unwrapped.replaceAll(' ', '+'), 'base64');
}

export function readResponseField(form: URLSearchParams): Uint8Array {
  const repeated = ['SAMLResponse', 'RelayState'].find((name) => form.getAll(name).length > 1);
  if (repeated) refuse('structure', `The form has ${repeated} more than once.`);
  return decodeField(form.get('SAMLResponse') || refuse('structure', 'The form has no SAMLResponse.'));
}
