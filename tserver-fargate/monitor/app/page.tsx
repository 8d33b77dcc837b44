import type { ComponentChildren, JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Overview } from '../../../lib/rpc/methods/monitor.ts';
import type { Result } from '../../../lib/rpc/methods.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import type { Session } from './session.ts';

type Rights = Result<'security.permissions'>;

export interface PageProps {
  readonly session: Session;
  readonly query: URLSearchParams;
  readonly overview: Overview;
  /** Only to spare the user a refusal: the servers decide. */
  readonly rights: Rights;
}

export function isAdministrator(rights: Rights): boolean {
  return rights.system.includes('System.SYSTEM');
}

export function mayRead(rights: Rights, table: string): boolean {
  if (table === METADATA_TABLE) return true;
  return Object.hasOwn(rights.tables, table) && rights.tables[table].includes('Table.READ');
}

interface Props {
  readonly title: string;
  /** A link to the page above. */
  readonly parent?: JSX.Element;
  readonly lead?: ComponentChildren;
  readonly actions?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Page({ title, parent, lead, actions, children }: Props): JSX.Element {
  useEffect(() => {
    document.title = `${title} · Cumulo`;
  }, [title]);
  return (
    <>
      <header class="page-head">
        <div>
          {parent && <div class="crumb">{parent}</div>}
          <h1>{title}</h1>
          {lead && <p class="lead">{lead}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </>
  );
}
