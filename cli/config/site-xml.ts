import { XMLParser, XMLValidator } from 'fast-xml-parser';
import * as v from 'valibot';
import { invalid } from '../../lib/base/errors.ts';
import type { Setting } from './settings-file.ts';

const PROPERTY = v.object({
  name: v.pipe(v.string(), v.trim(), v.nonEmpty()),
  value: v.optional(v.pipe(v.string(), v.trim()), ''),
});
const CONFIGURATION = v.object({
  configuration: v.union([
    v.pipe(
      v.string(),
      v.trim(),
      v.empty(),
      v.transform(() => ({ property: [] })),
    ),
    v.looseObject({ property: v.optional(v.array(v.unknown()), []) }),
  ]),
});

/** The names and values in a Hadoop configuration file, such as `accumulo-site.xml`. */
export function xmlSettings(text: string, source: string): Setting[] {
  const xml = text.trimStart();
  const markup = xml.replace(/<!--.*?(-->|$)/gs, '');
  if (/<!ENTITY|<\w+:include\b/.test(markup))
    throw invalid(`${source} uses entities or includes. Write their text out`);
  const validity = XMLValidator.validate(xml);
  // The parser's message may quote the text, and the text may hold the secret.
  if (validity !== true) {
    const line = validity.err.line + text.slice(0, -xml.length).split('\n').length - 1;
    throw invalid(`${source}, line ${line}: this is not well-formed XML`);
  }

  const parser = new XMLParser({
    parseTagValue: false,
    trimValues: false,
    // This is also what turns on numeric references, such as &#44;.
    htmlEntities: true,
    isArray: (name) => name === 'property',
  });
  const document = v.safeParse(CONFIGURATION, parser.parse(xml));
  if (!document.success) throw invalid(`${source} must be a <configuration> of <property> elements`);
  return document.output.configuration.property.map((element, i) => {
    const property = v.safeParse(PROPERTY, element);
    if (!property.success)
      throw invalid(`${source}: property ${i + 1} needs one <name> and one <value>, of plain text`);
    return { key: property.output.name, value: property.output.value, place: source };
  });
}
