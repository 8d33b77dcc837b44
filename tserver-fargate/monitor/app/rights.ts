// What the user may see. Only to spare them a refusal or a misleading figure: the servers decide.
import type { Result } from '../../../lib/rpc/methods.ts';
import { partsOfName } from '../../../lib/settings/names.ts';
import { METADATA_TABLE, type Permission } from '../../../lib/settings/permissions.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import type { Session } from './session.ts';

type Held = Result<'security.permissions'>;

export interface Rights extends Held {
  /** If not, the servers count only the tables that the user sees, and give 0 for what cannot be divided by table. */
  readonly seesAll: boolean;
}

export async function readRights(session: Session): Promise<Rights> {
  const [held, { site, system }] = await Promise.all([
    session.call('security.permissions', { user: session.user }),
    session.call('instance.properties', {}),
  ]);
  return { ...held, seesAll: isAdministrator(held) || !new Settings(site, system).get('security.names.private') };
}

export function isAdministrator({ system }: Held): boolean {
  return system.includes('System.SYSTEM');
}

export function mayRead({ tables, namespaces = {} }: Held, table: string): boolean {
  return (
    table === METADATA_TABLE ||
    holds(tables, table, 'Table.READ') ||
    holds(namespaces, partsOfName(table).namespace, 'Namespace.READ')
  );
}

function holds(byName: Readonly<Record<string, readonly Permission[]>>, name: string, wanted: Permission): boolean {
  return Object.hasOwn(byName, name) && byName[name].includes(wanted);
}
