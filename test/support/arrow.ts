import { Binary, Bool, Int64, RecordBatch, Schema, Table, tableToIPC, Utf8, vectorFromArray } from 'apache-arrow';

const TYPES = { timestamp: new Int64(), deleted: new Bool(), continues: new Bool(), value: new Binary() };

/** An Arrow stream as another program would write it: one record batch for each object of columns. */
export function arrowStream(params, batches, types = {}) {
  const records = batches.flatMap((columns) => {
    const typeOf = (name) => types[name] ?? TYPES[name] ?? new Utf8();
    const vectors = Object.entries(columns).map(([name, values]) => [name, vectorFromArray(values, typeOf(name))]);
    return new Table(Object.fromEntries(vectors)).batches;
  });
  const schema = new Schema(records[0].schema.fields, new Map([['cumulo', JSON.stringify(params)]]));
  return tableToIPC(new Table(records.map(({ data }) => new RecordBatch(schema, data))), 'stream');
}
