import type { Properties } from '../../settings/settings.ts';

/** What each level sets. A later level overrides an earlier one. */
export interface PropertyLevels {
  readonly default: Properties;
  /** Given to the servers when they started. */
  readonly site: Properties;
  /** Set for the whole instance while it runs. */
  readonly system: Properties;
  readonly table: Properties;
}

export function effective(levels: PropertyLevels): Record<string, string> {
  return { ...levels.default, ...levels.site, ...levels.system, ...levels.table };
}
