import { effective, type PropertyLevels } from './properties.ts';
import type { CallOptions, Session } from './session.ts';

export interface InstanceStatus {
  /** The instance's name. */
  readonly instance: string;
  /** The id of the server that is master, or `null` during an election. */
  readonly master: string | null;
  readonly servers: readonly {
    readonly id: string;
    readonly url: string;
    readonly pid: number;
    readonly tablets: number;
    readonly nativeMap: boolean;
  }[];
  /** `entries` counts what is stored, in memory and in files: old versions and delete markers too. */
  readonly tables: readonly { readonly name: string; readonly tablets: number; readonly entries: number }[];
  /** What needs an operator's attention. */
  readonly problems: readonly string[];
}

export class Instance {
  /** @internal */
  constructor(
    private readonly session: Session,
    readonly name: string,
    readonly id: string,
  ) {}

  status(options?: CallOptions): Promise<InstanceStatus> {
    return this.session.call('instance.status', {}, options);
  }

  /** The values in effect, from whichever level. Secrets are left out. */
  async getProperties(options?: CallOptions): Promise<Record<string, string>> {
    return effective(await this.getPropertyLevels(options));
  }

  getPropertyLevels(options?: CallOptions): Promise<PropertyLevels> {
    return this.session.call('instance.properties', {}, options);
  }

  /** Makes all the changes or none. `null` or empty text removes a setting. A `table.` key applies to every table. */
  async setProperties(properties: Readonly<Record<string, string | null>>, options?: CallOptions): Promise<void> {
    await this.session.call('instance.setProperties', { properties, requestId: this.session.newId() }, options);
  }

  setProperty(key: string, value: string, options?: CallOptions): Promise<void> {
    return this.setProperties({ [key]: value }, options);
  }

  removeProperty(key: string, options?: CallOptions): Promise<void> {
    return this.setProperties({ [key]: null }, options);
  }
}
