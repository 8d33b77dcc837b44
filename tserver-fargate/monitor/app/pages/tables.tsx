import type { JSX } from 'preact';
import type { TabletView, TableView } from '../../../../lib/rpc/methods/monitor.ts';
import { partsOfName } from '../../../../lib/settings/names.ts';
import { formatBytes, formatCount, formatRate, hostOf, plural } from '../../format.ts';
import { Stats } from '../components/blocks.tsx';
import { Extent, extentText, NamespaceLink, TabletState } from '../components/cells.tsx';
import { type Column, DataTable, figure } from '../components/data-table.tsx';
import { PropertyList } from '../components/property-list.tsx';
import { Empty, Loaded } from '../components/states.tsx';
import { TableList, TableState } from '../components/table-list.tsx';
import { TabletMap } from '../components/tablet-map.tsx';
import { Link } from '../location.tsx';
import { Page, type PageProps } from '../page.tsx';
import { usePolling } from '../polling.ts';
import { mayRead } from '../rights.ts';

interface Row extends TabletView {
  readonly number: number;
  readonly extent: string;
}

const COLUMNS: Column<Row>[] = [
  { title: 'No.', value: ({ number }) => number },
  { title: 'Rows', value: ({ extent }) => extent, show: ({ rows }) => <Extent rows={rows} /> },
  {
    title: 'Server',
    value: ({ state, server = state }) => hostOf(server),
    show: (tablet) => <TabletState tablet={tablet} />,
  },
  figure('Entries', ({ entries }) => entries),
  figure('In memory', ({ entriesInMemory }) => entriesInMemory),
  figure('Files', ({ files }) => files),
  figure('Size', ({ fileBytes }) => fileBytes, formatBytes),
  figure('Ingest/s', ({ ingestRate }) => ingestRate, formatRate),
  figure('Query/s', ({ queryRate }) => queryRate, formatRate),
];

export function TablesPage(props: PageProps): JSX.Element {
  const { overview, query, rights } = props;
  const wanted = query.get('t');
  if (wanted === null) {
    return (
      <Page title="Tables" lead="Scans, flushes and compactions are those running, and in brackets those queued.">
        <TableList title="All tables" tables={overview.tables} rights={rights} />
      </Page>
    );
  }
  // Accumulo's links name a table by its id.
  const table = overview.tables.find(({ name }) => name === wanted) ?? overview.tables.find(({ id }) => id === wanted);
  const namespace = table && overview.namespaces.find(({ name }) => name === partsOfName(table.name).namespace);
  const lead = namespace && (
    <>
      In the namespace <NamespaceLink name={namespace.name} />
    </>
  );
  const actions = table && (
    <>
      <TableState table={table} />
      {mayRead(rights, table.name) && (
        <Link class="button" to="/data" query={{ t: table.name }}>
          Browse its data
        </Link>
      )}
    </>
  );
  return (
    <Page title={table?.name ?? wanted} parent={<Link to="/tables">Tables</Link>} lead={lead} actions={actions}>
      {table ? (
        <TableDetails {...props} table={table} />
      ) : (
        <Empty title={rights.seesAll ? 'There is no such table' : 'You see no such table'}>
          It may have been renamed or deleted.
        </Empty>
      )}
    </Page>
  );
}

function TableDetails({ session, table }: PageProps & { readonly table: TableView }): JSX.Element {
  const named = { table: table.name };
  const tablets = usePolling(
    async (): Promise<Row[]> =>
      (await session.call('monitor.tablets', named)).tablets.map((tablet, i) => ({
        ...tablet,
        number: i + 1,
        extent: extentText(tablet.rows),
      })),
    [session, table.name],
    // Ten thousand tablets are megabytes.
    Math.max(2000, table.tablets),
  );
  const properties = usePolling(() => session.call('tables.properties', named), [session, table.name], 10_000);
  return (
    <>
      <Stats
        stats={[
          { label: 'Tablets', value: formatCount(table.tablets), note: `table id ${table.id}` },
          {
            label: 'Entries',
            value: formatCount(table.entries),
            note: `${formatCount(table.entriesInMemory)} in memory`,
          },
          { label: 'Stored', value: formatBytes(table.fileBytes), note: `in ${plural(table.files, 'file')}` },
          { label: 'Ingest', value: formatRate(table.ingestRate), note: 'entries a second' },
          { label: 'Query', value: formatRate(table.queryRate), note: 'entries a second' },
        ]}
      />
      <Loaded polled={tablets}>
        {(rows) => (
          <>
            {rows.length > 0 && <TabletMap tablets={rows} />}
            <DataTable
              title="Tablets"
              rows={rows}
              columns={COLUMNS}
              keyOf={({ number }) => number}
              pageSize={20}
              empty={<Empty title="Its tablets are being deleted" />}
            />
          </>
        )}
      </Loaded>
      <Loaded polled={properties}>
        {(levels) => <PropertyList title="Properties that are set" levels={levels} onlySet />}
      </Loaded>
    </>
  );
}
