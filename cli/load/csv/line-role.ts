// Tells a header from a record by comparing it, column by column, with the records below it.

export type LineRole = 'header' | 'record' | 'unknown';

const MISSING = /^(|n\/?a|nan|null|none|\\N|[-?.])$/i;
const YEAR = /^(1[6-9]|2[01])\d\d$/;
const KINDS = Object.entries({
  number: /^[-+−(]?[$€£]? ?\.?\d[\d.,'\s]*(e[-+]?\d+)? ?[%€)]?$/i,
  link: /^([a-z][\w+.-]*:\/\/|www\.|\/\w)/i,
  mail: /^[^\s@]+@[^\s@]+$/,
  truth: /^(true|false)$/i,
  code: /^(?=.*\d)[\da-f-]{8,}$/i,
});

export function roleOf(fields: readonly string[], below: readonly (readonly string[])[]): LineRole {
  if (namesYears(fields, below)) return 'header';
  const records = below.filter((record) => fields.some((field, column) => record[column] !== field));
  const columns = fields
    .map((field, column) => ({ field, values: records.map((record) => record[column] ?? '').filter(isPresent) }))
    .filter(({ field }) => isPresent(field));
  const roles = columns.map(({ field, values }) => roleInColumn(field, values));
  const count = (role: LineRole): number => roles.filter((each) => each === role).length;
  if (count('record') > 0) return count('record') >= count('header') ? 'record' : 'unknown';
  if (count('header') > 0) return 'header';
  return columns.some(({ field, values }) => values.includes(field)) ? 'record' : 'unknown';
}

function roleInColumn(field: string, values: readonly string[]): LineRole {
  const kind = kindOf(field);
  if (values.length === 0) return KINDS.some(([name]) => name === kind) ? 'record' : 'unknown';
  const kinds = values.map(kindOf);
  if (kind !== undefined && kinds.includes(kind)) return 'record';
  // A name with a digit, such as Q1, stands out only above numbers.
  const unlike = kinds.filter((each) => (kind === undefined ? each !== undefined : each === 'number'));
  return unlike.length * 2 > kinds.length ? 'header' : 'unknown';
}

/** Values of one kind are written alike. Plain words have no kind, since they could as well be names. */
function kindOf(value: string): string | undefined {
  const start = value.slice(0, 100);
  const known = KINDS.find(([, pattern]) => pattern.test(start));
  if (known !== undefined || !/\d/.test(start)) return known?.[0];
  const shape = start.replace(/\d+/g, '9');
  // In an id such as t17 the letters stay the same. In a date or a street address they do not.
  return /^\D+9$/.test(shape) ? shape : shape.replace(/\p{L}[\p{L} ]*/gu, 'a');
}

/** A table with a column for each year has them in order, above values that are mostly not years. */
function namesYears(fields: readonly string[], below: readonly (readonly string[])[]): boolean {
  const years = fields.filter((field) => kindOf(field) === 'number');
  if (years.length < 2 || !years.every((year) => YEAR.test(year))) return false;
  const values = below.flatMap((record) => record.filter((_, column) => years.includes(fields[column])));
  if (values.filter((value) => YEAR.test(value)).length * 2 >= values.length) return false;
  const steps = years.slice(1).map((year, i) => Number(year) - Number(years[i]));
  return steps.every((step) => step > 0) || steps.every((step) => step < 0);
}

function isPresent(value: string): boolean {
  return !MISSING.test(value);
}
