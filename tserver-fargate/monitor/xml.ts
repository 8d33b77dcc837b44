const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
/** XML 1.0 has no way to write these, not even as a reference. */
const ILLEGAL = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/**
 * JSON as XML: a field is an element, a list's members are `item`s, and a `null` is left out.
 * Requires: the fields' names are the program's own, and valid names in XML.
 */
export function toXml(root: string, value: unknown): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element(root, value, '')}`;
}

function element(name: string, value: unknown, indent: string): string {
  if (value === null || value === undefined) return '';
  if (typeof value !== 'object') {
    const text = String(value)
      .replace(ILLEGAL, '\ufffd')
      .replace(/[&<>]/g, (character) => ENTITIES[character]);
    return `${indent}<${name}>${text}</${name}>\n`;
  }
  const children = Object.entries(value).map(([field, child]) =>
    element(Array.isArray(value) ? 'item' : field, child, `${indent}  `),
  );
  return `${indent}<${name}>\n${children.join('')}${indent}</${name}>\n`;
}
