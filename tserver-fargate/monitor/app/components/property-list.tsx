import type { JSX } from 'preact';
import type { ServerView } from '../../../../lib/rpc/methods/monitor.ts';
import type { Result } from '../../../../lib/rpc/methods.ts';
import { isPropertyKey, PROPERTIES } from '../../../../lib/settings/definitions.ts';
import { whyIgnored } from '../../../../lib/settings/effect.ts';
import { plural } from '../../format.ts';
import { Badge } from './blocks.tsx';
import { DataTable } from './data-table.tsx';
import { Empty } from './states.tsx';

/** Each overrides those before it. */
const LEVELS = ['default', 'site', 'system', 'namespace', 'table'] as const;

interface Property {
  readonly key: string;
  readonly value: string;
  readonly level: (typeof LEVELS)[number];
  readonly caveat: Caveat | undefined;
}

/** Why a value is not, or may not be, the one in effect. */
interface Caveat {
  readonly label: string;
  readonly reason: string;
}

interface Props {
  readonly title: string;
  readonly levels: Result<'instance.properties'>;
  /** For the instance's own properties, some of which they read only when they start. */
  readonly servers?: readonly ServerView[];
  /** Leaves out what has its default. */
  readonly onlySet?: boolean;
}

export function PropertyList({ title, levels, servers = [], onlySet }: Props): JSX.Element {
  const byKey = new Map<string, Property>();
  for (const level of LEVELS.slice(onlySet ? 1 : 0)) {
    for (const [key, value] of Object.entries(levels[level] ?? {}))
      byKey.set(key, { key, value, level, caveat: caveatOf({ key, value, level }, servers) });
  }
  const description = ({ key }: Property): string => (isPropertyKey(key) ? PROPERTIES[key].description : '');
  return (
    <DataTable<Property>
      title={title}
      rows={[...byKey.values()]}
      keyOf={({ key }) => key}
      order={{ title: 'Property', descending: false }}
      pageSize={200}
      columns={[
        {
          title: 'Property',
          style: 'prose',
          value: (property) => `${property.key} ${property.caveat?.label ?? ''} ${description(property)}`,
          show: (property) => (
            <>
              <code class="plain strong">{property.key}</code>{' '}
              {property.caveat && <Badge tone="warning">{property.caveat.label}</Badge>}
              <Explanation text={property.caveat?.reason} />
              <Explanation text={description(property)} />
            </>
          ),
        },
        {
          title: 'Value',
          style: 'code',
          value: ({ value }) => value,
          show: ({ key, value, level }) => (
            <>
              {value || <span class="faint">empty</span>}
              {level !== 'default' && levels.default[key] && <p class="hint">default {levels.default[key]}</p>}
            </>
          ),
        },
        {
          title: 'Set by',
          value: ({ level }) => level,
          show: ({ level }) =>
            level === 'default' ? <span class="faint">default</span> : <Badge tone="notice">{level}</Badge>,
        },
      ]}
      empty={<Empty title="Every property has its default" />}
    />
  );
}

function caveatOf({ key, value, level }: Omit<Property, 'caveat'>, servers: readonly ServerView[]): Caveat | undefined {
  const ignored = level === 'default' ? undefined : whyIgnored(key, value);
  if (ignored !== undefined) return { label: 'Ignored', reason: ignored };
  const bound = isPropertyKey(key) ? PROPERTIES[key].type.takenAs?.(value) : undefined;
  if (bound !== undefined) return { label: 'Beyond its bound', reason: `It is taken as ${bound}.` };
  const inUse = servers.flatMap(({ figures }) => figures?.outdatedProperties?.[key] ?? []);
  if (inUse.length > 0) {
    const values = [...new Set(inUse)].map((each) => `\`${each}\``).join(' or ');
    const reason = `Still ${values} on ${inUse.length} of ${plural(servers.length, 'server')}.`;
    return { label: 'Waits for a restart', reason };
  }
  if (level !== 'default' && isPropertyKey(key) && PROPERTIES[key].readOnce === 'when the table is created')
    return { label: 'For a new table only', reason: 'A table that exists keeps the value that it was created with.' };
  return undefined;
}

/** What stands between backticks is code. */
function Explanation({ text }: { readonly text: string | undefined }): JSX.Element | null {
  if (!text) return null;
  return (
    <p class="hint">{text.split('`').map((piece, i) => (i % 2 === 0 ? piece : <code key={piece}>{piece}</code>))}</p>
  );
}
