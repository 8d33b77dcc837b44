import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { idl } from '../../../cli/proxy/api/idl.ts';

const FILE = new URL('../../../cli/proxy/proxy.thrift', import.meta.url);

test('proxy.thrift is what the declarations give (UPDATE=1 rewrites it)', () => {
  if (process.env.UPDATE) writeFileSync(FILE, idl());
  expect(readFileSync(FILE, 'utf8')).toBe(idl());
});
