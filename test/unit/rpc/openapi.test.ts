import { expect, test } from 'vitest';
import { isPromised, METHODS } from '../../../lib/rpc/methods.ts';
import { openApiDocument } from '../../../lib/rpc/openapi.ts';

const document = openApiDocument();
const text = JSON.stringify(document);
const resolve = ({ $ref }) => document.components.schemas[$ref.replace('#/components/schemas/', '')];
const schemaOf = ({ content }) => resolve(content['application/json'].schema);

test('the document has each promised method with its fields, and no other', () => {
  const names = Object.keys(METHODS).filter(isPromised);
  expect(text).not.toMatch(/peer\.|snapshots\.read/);
  expect(Object.keys(document.paths)).toEqual(names.map((name) => `/${name}`));
  for (const name of names) {
    const { requestBody, responses } = document.paths[`/${name}`].post;
    expect(Object.keys(schemaOf(requestBody).properties)).toEqual(Object.keys(METHODS[name].params.entries));
    expect(Object.keys(schemaOf(responses[200]).properties)).toEqual(Object.keys(METHODS[name].result.entries));
  }
});

test('every reference resolves, and only JSON forms are described', () => {
  const references = Array.from(text.matchAll(/"\$ref":"([^"]*)"/g), ([, $ref]) => ({ $ref }));
  expect(references.length).toBeGreaterThan(50);
  expect(references.filter((reference) => resolve(reference) === undefined)).toEqual([]);
  expect(text).not.toContain('"not":');

  const { Bytes, Int64, WriteParams, ScanResult } = document.components.schemas;
  expect(Bytes.anyOf).toMatchObject([{ type: 'string' }, { required: ['base64'] }]);
  expect(Int64.anyOf).toMatchObject([{ type: 'string' }, { type: 'integer' }]);
  expect(WriteParams.required).toEqual(['table', 'mutations']);
  expect(resolve(WriteParams.properties.mutations).items.required).toEqual(['row', 'updates']);
  expect(resolve(ScanResult.properties.entries).type).toBe('array');
});
