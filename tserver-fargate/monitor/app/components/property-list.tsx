import type { JSX } from 'preact';
import type { Result } from '../../../../lib/rpc/methods.ts';
import { isPropertyKey, PROPERTIES } from '../../../../lib/settings/definitions.ts';
import { Badge } from './blocks.tsx';
import { DataTable } from './data-table.tsx';
import { Empty } from './states.tsx';

/** Each overrides those before it. */
const LEVELS = ['default', 'site', 'system', 'namespace', 'table'] as const;

interface Property {
  readonly key: string;
  readonly value: string;
  readonly level: (typeof LEVELS)[number];
}

interface Props {
  readonly title: string;
  readonly levels: Result<'instance.properties'>;
  /** Leaves out what has its default. */
  readonly onlySet?: boolean;
}

export function PropertyList({ title, levels, onlySet }: Props): JSX.Element {
  const inEffect = new Map<string, Property>();
  for (const level of LEVELS.slice(onlySet ? 1 : 0)) {
    for (const [key, value] of Object.entries(levels[level] ?? {})) inEffect.set(key, { key, value, level });
  }
  const description = ({ key }: Property): string => (isPropertyKey(key) ? PROPERTIES[key].description : '');
  return (
    <DataTable<Property>
      title={title}
      rows={[...inEffect.values()]}
      keyOf={({ key }) => key}
      order={{ title: 'Property', descending: false }}
      pageSize={200}
      columns={[
        {
          title: 'Property',
          style: 'prose',
          value: (property) => `${property.key} ${description(property)}`,
          show: (property) => (
            <>
              <code class="plain strong">{property.key}</code>
              <p class="hint">
                {description(property)
                  .split('`')
                  .map((piece, i) => (i % 2 === 0 ? piece : <code key={piece}>{piece}</code>))}
              </p>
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
