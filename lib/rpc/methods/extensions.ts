import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method, namespace, requestId, table } from './method.ts';

export const moduleName = v.pipe(
  s.name,
  v.regex(/^[A-Za-z][\w-]*(\.[\w$-]+)*$/, 'expected a name such as ranking or com.example.Top'),
);
const name = moduleName;
const type = s.iteratorSetting.entries.type;
const kind = v.picklist(['iterator', 'constraint', 'formatter']);
export const types = v.record(v.string(), kind);
const source = v.pipe(v.string(), s.limited<string>('module size'));

export const EXTENSION_METHODS = {
  'extensions.upload': method(
    'Stores an ES module of iterators, constraints or formatters, in place of any with its name.',
    { name, source, requestId },
    { types },
  ),
  'extensions.remove': method('Removes a module that no table uses.', { name, requestId }, {}),
  'extensions.list': method(
    'Lists the uploaded modules, and the types that each exports.',
    {},
    { modules: v.array(v.object({ name: v.string(), types })) },
  ),
  'extensions.describe': method(
    'Says what a built-in or uploaded type is, and which options an iterator takes. A Java class is looked for in the context, or in that of the table or namespace.',
    { type, table: v.optional(table), namespace: v.optional(namespace), context: v.optional(s.name) },
    {
      kind,
      javaSupertypes: v.optional(v.array(v.string())),
      help: v.optional(
        v.object({
          className: v.string(),
          defaultName: v.string(),
          description: v.string(),
          namedOptions: v.array(v.object({ name: v.string(), description: v.string() })),
          freeForm: v.optional(v.string()),
        }),
      ),
    },
  ),
  'extensions.format': method(
    "Gives an uploaded formatter's line for each of the entries, which are in the binary form of a scan's page.",
    { type, page: s.bytes, timestamps: v.boolean() },
    { lines: v.array(v.string()) },
  ),
} as const;
