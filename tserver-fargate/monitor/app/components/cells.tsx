// How the instance's things are named and linked, wherever they appear.

import type { JSX } from 'preact';
import type { RowSpan } from '../../../../lib/data/row-span.ts';
import type { TabletView } from '../../../../lib/rpc/methods/monitor.ts';
import { DEFAULT_NAMESPACE } from '../../../../lib/settings/names.ts';
import { hostOf } from '../../format.ts';
import { showBytes } from '../byte-text.ts';
import { Link } from '../location.tsx';
import { Badge } from './blocks.tsx';

const SPLIT_BYTES_SHOWN = 40;

export function ServerLink({ url }: { readonly url: string }): JSX.Element {
  return (
    <Link to="/tservers" query={{ s: hostOf(url) }}>
      {hostOf(url)}
    </Link>
  );
}

export function TableLink({ name }: { readonly name: string }): JSX.Element {
  return (
    <Link to="/tables" query={{ t: name }}>
      {name}
    </Link>
  );
}

/** No namespace can have brackets in its name. */
export function namespaceText(name: string): string {
  return name === DEFAULT_NAMESPACE ? '(default)' : name;
}

export function NamespaceLink({ name }: { readonly name: string }): JSX.Element {
  return (
    <Link to="/namespaces" query={{ n: name }}>
      {namespaceText(name)}
    </Link>
  );
}

export function extentText({ after, through }: RowSpan): string {
  const show = (row: Uint8Array): string => showBytes(row, SPLIT_BYTES_SHOWN);
  return `(${after ? show(after) : '−∞'}, ${through ? `${show(through)}]` : '+∞)'}`;
}

export function Extent({ rows }: { readonly rows: RowSpan }): JSX.Element {
  return <code class="plain">{extentText(rows)}</code>;
}

const UNHOSTED = {
  offline: { label: 'Offline', tone: undefined },
  assigning: { label: 'Being assigned', tone: 'notice' },
  recovering: { label: 'Recovering', tone: 'warning' },
  unreachable: { label: 'Server silent', tone: 'warning' },
  damaged: { label: 'Damaged', tone: 'critical' },
} as const;

/** Its server, or why it has none. */
export function TabletState({ tablet: { state, server = '' } }: { readonly tablet: TabletView }): JSX.Element {
  if (state === 'hosted') return <ServerLink url={server} />;
  return <Badge tone={UNHOSTED[state].tone}>{UNHOSTED[state].label}</Badge>;
}
