import type { JSX } from 'preact';
import type { Result } from '../../../../lib/rpc/methods.ts';
import { plural } from '../../format.ts';
import { isAdministrator, type PageProps } from '../page.tsx';
import { usePolling } from '../polling.ts';
import { Bar, Card } from './blocks.tsx';
import { TableLink } from './cells.tsx';
import { DataTable } from './data-table.tsx';
import { Empty, Forbidden, Loaded } from './states.tsx';

type Operation = Result<'operations.list'>['operations'][number];

export function Operations(props: PageProps): JSX.Element {
  if (isAdministrator(props.rights)) return <List {...props} />;
  return (
    <Card title="Operations">
      <Forbidden what="the running operations" grant={`System.SYSTEM -s -u ${props.session.user}`} />
    </Card>
  );
}

function List({ session, overview: { tables } }: PageProps): JSX.Element {
  const running = usePolling(() => session.call('operations.list', {}), [session]);
  const tableOf = ({ tableId }: Operation): string | undefined => tables.find(({ id }) => id === tableId)?.name;
  return (
    <Loaded polled={running}>
      {({ operations }) => (
        <DataTable<Operation>
          title="Operations"
          hint="Work over many tablets, which any master can resume."
          rows={operations}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Operation', value: ({ kind }) => kind },
            {
              title: 'Table',
              value: (operation) => tableOf(operation) ?? '',
              show(operation) {
                const name = tableOf(operation);
                return name === undefined ? `id ${operation.tableId}` : <TableLink name={name} />;
              },
            },
            {
              title: 'Progress',
              style: 'prose',
              show: ({ tabletsDone }) => (
                <Bar label="Progress" share={undefined} text={`${plural(tabletsDone, 'tablet')} done`} />
              ),
            },
            { title: 'Id', style: 'code', value: ({ id }) => id },
          ]}
          empty={<Empty title="No operation is running" />}
        />
      )}
    </Loaded>
  );
}
