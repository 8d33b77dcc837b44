import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { compareBytes } from '../../../../lib/base/bytes.ts';
import { invalid } from '../../../../lib/base/errors.ts';
import { Range } from '../../../../lib/data/range.ts';
import { METADATA_TABLE } from '../../../../lib/settings/permissions.ts';
import { parseBytes, showBytes } from '../byte-text.ts';
import { Choice } from '../components/blocks.tsx';
import { ScanResults } from '../components/scan-results.tsx';
import { Forbidden, Loaded } from '../components/states.tsx';
import { Page, type PageProps } from '../page.tsx';
import { usePolling } from '../polling.ts';
import { mayRead } from '../rights.ts';
import type { ScanRequest } from '../scanning.ts';

const MATCHES = [
  ['prefix', 'Prefix'],
  ['row', 'One row'],
  ['range', 'Range'],
] as const;

/** It stays out of the page's address, where rows would end up in the browser's history and in proxies' logs. */
interface Form {
  readonly table: string;
  readonly match: (typeof MATCHES)[number][0];
  readonly row: string;
  readonly lastRow: string;
  readonly columns: string;
  /** Of the user's authorizations, as they are shown. */
  readonly withheld: readonly string[];
}

export function DataPage({ session, overview, rights, query }: PageProps): JSX.Element {
  const tables = [...overview.tables.map(({ name }) => name), METADATA_TABLE].filter((name) => mayRead(rights, name));
  const held = usePolling(() => session.call('security.getAuthorizations', { user: session.user }), [session], 10_000);
  const table = query.get('t') ?? tables[0];
  return (
    <Page title="Data browser" lead="It scans as you, and so shows only what your authorizations allow.">
      {tables.includes(table) ? (
        <Loaded polled={held}>
          {({ authorizations }) => (
            <Browser
              session={session}
              tables={tables}
              first={table}
              held={authorizations.map((each) => showBytes(each))}
            />
          )}
        </Loaded>
      ) : (
        <div class="card">
          <Forbidden what={`the data of ${table}`} grant={`Table.READ -t ${table} -u ${session.user}`} />
        </div>
      )}
    </Page>
  );
}

interface BrowserProps extends Pick<PageProps, 'session'> {
  readonly tables: readonly string[];
  readonly first: string;
  readonly held: readonly string[];
}

function Browser({ session, tables, first, held }: BrowserProps): JSX.Element {
  const [form, setForm] = useState<Form>({
    table: first,
    match: 'prefix',
    row: '',
    lastRow: '',
    columns: '',
    withheld: [],
  });
  const [scan, setScan] = useState({ form, number: 0 });
  const edit = (changes: Partial<Form>): void => setForm({ ...form, ...changes });
  const run = (changes: Partial<Form>): void => {
    edit(changes);
    setScan({ form: { ...form, ...changes }, number: scan.number + 1 });
  };

  const text = (label: string, field: 'row' | 'lastRow' | 'columns', placeholder: string): JSX.Element => (
    <label key={field}>
      {label}
      <input
        value={form[field]}
        placeholder={placeholder}
        spellcheck={false}
        autocapitalize="none"
        onInput={({ currentTarget }) => edit({ [field]: currentTarget.value })}
      />
    </label>
  );
  const toggle = (name: string): void =>
    run({
      withheld: form.withheld.includes(name) ? form.withheld.filter((each) => each !== name) : [...form.withheld, name],
    });

  return (
    <>
      <form
        class="card scan-form"
        onSubmit={(event) => {
          event.preventDefault();
          run({});
        }}
      >
        <div class="fields">
          <label>
            Table
            <select value={form.table} onChange={({ currentTarget }) => run({ table: currentTarget.value })}>
              {tables.map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
          </label>
          <Choice<Form['match']>
            label="Rows"
            options={MATCHES}
            chosen={form.match}
            onChoose={(match) => edit({ match })}
          />
          {text(
            { prefix: 'Row prefix', row: 'Row', range: 'First row' }[form.match],
            'row',
            'text, or \\xNN for a byte',
          )}
          {form.match === 'range' && text('Last row', 'lastRow', 'to the end')}
          {text('Columns', 'columns', 'family, family:qualifier')}
          <button type="submit" class="button primary">
            Scan
          </button>
        </div>
        <fieldset class="authorizations">
          <legend>Authorizations</legend>
          {held.length === 0 && <span class="hint">You hold none, so you see only entries without a label.</span>}
          {held.map((name) => (
            <label key={name}>
              <input type="checkbox" checked={!form.withheld.includes(name)} onChange={() => toggle(name)} />
              {name}
            </label>
          ))}
        </fieldset>
      </form>
      <ScanResults key={scan.number} session={session} request={() => requestOf(scan.form, held)} />
    </>
  );
}

function requestOf(
  { table, match, row, lastRow, columns, withheld }: Form,
  held: readonly string[],
): Omit<ScanRequest, 'limit'> {
  const [from, to] = [row, lastRow].map(parseBytes);
  if (match === 'range' && lastRow !== '' && compareBytes(from, to) > 0)
    throw invalid('The first row comes after the last.');
  const ranges = {
    prefix: () => Range.prefix(from),
    row: () => Range.exact(from),
    range: () => new Range(from, lastRow === '' ? undefined : to),
  };
  return {
    table,
    range: ranges[match](),
    columns: columns
      .split(',')
      .map((column) => column.trim())
      .filter(Boolean)
      .map((column) => {
        const [family, qualifier] = column.split(/:(.*)/s);
        return { family: parseBytes(family), qualifier: qualifier === undefined ? undefined : parseBytes(qualifier) };
      }),
    authorizations: held.filter((name) => !withheld.includes(name)).map(parseBytes),
  };
}
