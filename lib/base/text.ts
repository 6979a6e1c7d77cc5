/**
 * Lower-cases only letters that map back to themselves, so that look-alikes such as the Kelvin sign
 * never equal an ASCII letter. Stored unique keys depend on this: changing it needs a migration.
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

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Quotes someone else's text for a message, so that it is of limited length and stays on one line. */
export function quote(text: string | undefined): string {
  return text === undefined ? 'none' : JSON.stringify(shorten(text, 200));
}

/** Quotes someone else's text for a command that an operator will paste into a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@.:+=/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Detects the encoding by the byte-order mark, or by the zero byte that UTF-16 gives an ASCII first character. */
export function unicodeEncodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** Decodes UTF-8 or UTF-16, and throws on bytes that are not valid. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(unicodeEncodingOf(bytes), { fatal: true }).decode(bytes);
}

/** What Windows-1252 has at 0x80 to 0x9F. Some Node releases decode these as Latin-1 controls. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

export function decodeWindows1252(bytes: Uint8Array): string {
  return Buffer.from(bytes)
    .toString('latin1')
    .replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
}
