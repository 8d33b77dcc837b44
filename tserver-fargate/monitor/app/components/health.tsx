import type { JSX } from 'preact';
import type { Finding, Overview } from '../../../../lib/rpc/methods/monitor.ts';
import type { PagePath } from '../../paths.ts';
import { Link } from '../location.tsx';
import type { Tone } from './blocks.tsx';
import { Icon } from './icons.tsx';

export const VERDICTS: Record<Overview['health']['verdict'], { readonly label: string; readonly tone: Tone }> = {
  healthy: { label: 'Healthy', tone: 'good' },
  degraded: { label: 'Degraded', tone: 'warning' },
  failing: { label: 'Failing', tone: 'critical' },
};

const PLACES: Record<Finding['about'], { readonly path: PagePath; readonly label: string }> = {
  servers: { path: '/tservers', label: 'Servers' },
  master: { path: '/master', label: 'Master' },
  tables: { path: '/tables', label: 'Tables' },
  log: { path: '/wal', label: 'Write-ahead log' },
  gc: { path: '/gc', label: 'Garbage collection' },
};

export function Findings({ findings }: { readonly findings: readonly Finding[] }): JSX.Element {
  return (
    <ul class="findings">
      {findings.map(({ severity, about, title, detail }) => (
        <li key={title + detail} class={severity}>
          <Icon name={severity} />
          <div>
            <strong>{title}</strong>
            <p>{detail}</p>
          </div>
          <Link to={PLACES[about].path}>{PLACES[about].label} →</Link>
        </li>
      ))}
    </ul>
  );
}
