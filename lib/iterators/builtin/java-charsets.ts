// Decodes bytes as Java's `new String(bytes, charset)` does. That differs from the web's TextDecoder in what some names
// mean, and in how many replacement characters stand for malformed bytes, which a pattern's `.` counts.
import { fromLatin1, toLatin1, toText } from '../../base/bytes.ts';

export type Decoder = (bytes: Uint8Array) => string;

const REPLACEMENT = '\ufffd';

/** An encoded surrogate is one mistake, not three. */
const utf8: Decoder = (bytes) => {
  const text = toText(bytes);
  if (!text.includes(REPLACEMENT) || !bytes.includes(0xed)) return text;
  return toText(fromLatin1(toLatin1(bytes).replace(/\xed[\xa0-\xbf][\x80-\xbf]?/g, '\xff')));
};

/** A high surrogate without its partner takes the next unit with it. */
function utf16(bytes: Uint8Array, isLittleEndian: boolean): string {
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const text = (isLittleEndian ? units : units.swap16()).toString('utf16le') + (bytes.length & 1 ? REPLACEMENT : '');
  return text.replace(/[\ud800-\udbff].?|[\udc00-\udfff]/gs, (found) =>
    /^.[\udc00-\udfff]/.test(found) ? found : REPLACEMENT,
  );
}

const utf16WithMark: Decoder = (bytes) => utf16(bytes, bytes[0] === 0xff && bytes[1] === 0xfe).replace(/^\ufeff/, '');

function webDecoder(name: string): Decoder {
  const decoder = new TextDecoder(name);
  // Unless it is streaming, Node 20 reads windows-1252 as ISO-8859-1.
  return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** The web gives these ISO names to Windows code pages, which have letters where they have control characters. */
function withControls(decode: Decoder): Decoder {
  return (bytes) =>
    decode(bytes).replace(/[^\0-\x7f]/g, (char, at: number) =>
      bytes[at] < 0xa0 ? String.fromCharCode(bytes[at]) : char,
    );
}

/** `undefined` if there is no such charset. */
export function javaDecoder(charset: string): Decoder | undefined {
  const name = charset.toLowerCase().replace(/[-_\s]|:\d+$/g, '');
  if (/^(unicode11)?utf8$/.test(name)) return utf8;
  if (/^(utf16|unicode)$/.test(name)) return utf16WithMark;
  if (/^(utf16be|iso10646ucs2)$/.test(name)) return (bytes) => utf16(bytes, false);
  if (name === 'utf16le') return (bytes) => utf16(bytes, true);
  if (/^((iso)?88591|l1|(csiso)?latin1|(cp|ibm)819|isoir100)$/.test(name)) return toLatin1;
  if (/^((us)?ascii|ansix3.41968)$/.test(name)) return (bytes) => toLatin1(bytes).replace(/[\x80-\xff]/g, REPLACEMENT);
  if (/^(iso88599|l5|(csiso)?latin5|isoir148)$/.test(name)) return withControls(webDecoder('windows-1254'));
  if (name === 'iso885911') return withControls(webDecoder('windows-874'));
  try {
    return webDecoder(charset);
  } catch {
    return undefined;
  }
}
