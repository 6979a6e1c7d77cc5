/**
 * Lower-cases only letters that map back to themselves, so that look-alikes such as the Kelvin sign
 * never equal an ASCII letter. Stored match keys depend on this: changing it needs a migration.
 */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]+|[^\0-\x7f]/gu, (letters) => {
    if (letters === 'ς') return 'σ';
    const lower = letters.toLowerCase();
    return lower.toUpperCase() === letters ? lower : letters;
  });
}

/** The form in which emails, usernames, account numbers and names are compared. */
export function matchForm(text: string): string {
  return foldCase(text.trim().normalize('NFC'));
}

export function sameText(a: string, b: string): boolean {
  return matchForm(a) === matchForm(b);
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text;
}

/** Someone else's text inside a message: bounded, and on one line. */
export function quote(text: string | undefined): string {
  return text === undefined ? 'none' : JSON.stringify(shorten(text, 200));
}

/** Someone else's text inside a command that an operator will paste into a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@.:+=/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Decodes a file by its byte-order mark, as UTF-8 without one. Throws on bytes that are not valid. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) encoding = 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) encoding = 'utf-16be';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}
