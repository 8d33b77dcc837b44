// The JSON side of the HTTP carrier as an OpenAPI document, made from the method table.
import { type JsonSchema, type OverrideSchemaContext, toJsonSchemaDefs } from '@valibot/to-json-schema';
import * as v from 'valibot';
import { ARROW_TYPE, entriesField, mutationsField } from './bulk-fields.ts';
import { API_PATH, CREDENTIALS_HEADER } from './channel.ts';
import { isPromised, METHODS, type MethodName } from './methods.ts';
import * as s from './schemas.ts';

const SHARED = {
  Bytes: s.bytes,
  Int64: s.int64,
  RowSpan: s.rowSpan,
  IteratorSetting: s.iteratorSetting,
  Mutations: s.jsonMutations,
  Ranges: s.jsonRanges,
  Entries: s.jsonEntries,
  Updates: s.jsonUpdates,
  Failure: v.object({ error: v.object({ code: v.string(), message: v.string(), slowed: v.optional(v.boolean()) }) }),
};

/** Stands for a form that only the binary carriers have. */
const NEVER: JsonSchema = { not: {} };

function referenceTo(name: string): string {
  return `#/components/schemas/${name}`;
}

function jsonFormOnly({ valibotSchema, jsonSchema }: OverrideSchemaContext): JsonSchema | undefined {
  if (valibotSchema === s.entries) return { $ref: referenceTo('Entries') };
  if (valibotSchema === s.updates) return { $ref: referenceTo('Updates') };
  if (valibotSchema.type === 'custom' || valibotSchema.type === 'bigint') return NEVER;
  if (valibotSchema.type !== 'union') return undefined;
  return { anyOf: jsonSchema.anyOf?.filter((option) => typeof option !== 'object' || option.not !== NEVER.not) };
}

function content(schema: string, recordsField?: string): object {
  const description = `The records are \`${recordsField}\`. The other fields are JSON in the schema's metadata, under \`cumulo\`.`;
  return {
    'application/json': { schema: { $ref: referenceTo(schema) } },
    ...(recordsField && { [ARROW_TYPE]: { schema: { type: 'string', contentMediaType: ARROW_TYPE, description } } }),
  };
}

export function openApiDocument(): object {
  const methods = Object.entries(METHODS)
    .filter(([name]) => isPromised(name))
    .map(([name, method]) => ({ ...method, name, type: name.replace(/(?:^|\.)(\w)/g, (_, at) => at.toUpperCase()) }));
  const ownSchemas = methods.flatMap(({ type, params, result }) => [
    [`${type}Params`, params],
    [`${type}Result`, result],
  ]);
  const schemas = toJsonSchemaDefs(
    { ...SHARED, ...Object.fromEntries(ownSchemas) },
    {
      target: 'draft-2020-12',
      typeMode: 'input',
      ignoreActions: ['check'],
      overrideSchema: jsonFormOnly,
      overrideRef: ({ referenceId }) => referenceTo(referenceId),
    },
  );
  const paths = methods.map(({ name, type, summary }) => {
    const post = {
      operationId: name,
      summary,
      tags: [name.includes('.') ? name.split('.')[0] : 'data'],
      requestBody: { required: true, content: content(`${type}Params`, mutationsField(name as MethodName)) },
      responses: {
        200: { description: 'The result.', content: content(`${type}Result`, entriesField(name as MethodName)) },
        default: { description: 'An error. Its code is stable.', content: content('Failure') },
      },
    };
    return [`/${name}`, { post }];
  });
  const login = {
    type: 'apiKey',
    in: 'header',
    name: CREDENTIALS_HEADER,
    description: 'Basic BASE64(USER:PASSWORD), or Bearer TOKEN',
  };
  return {
    openapi: '3.1.0',
    info: { title: 'Cumulo', version: API_PATH.slice(1), license: { name: 'Apache-2.0' } },
    // Relative to the document, because a server does not know the stage path of a gateway in front of it.
    servers: [{ url: `../${API_PATH}` }],
    security: [{ login: [] }],
    paths: Object.fromEntries(paths),
    components: { securitySchemes: { login }, schemas },
  };
}
