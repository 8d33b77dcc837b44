import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { Node } from 'constructs';
import { parseProperties } from '../cli/config/site-properties.ts';
import { invalid, messageOf } from '../lib/base/errors.ts';
import { refuseProps } from './checks.ts';
import type { CumuloProps, RetainedStorage } from './props.ts';

/** The props that `cdk deploy -c NAME=VALUE`, or the context in cdk.json, asks for. */
export function propsFromContext(node: Node): CumuloProps {
  const text = (name: string): string | undefined => {
    const value: unknown = node.tryGetContext(name);
    if (value === undefined) return undefined;
    return typeof value === 'object' ? JSON.stringify(value) : String(value).trim();
  };
  const number = (name: string): number | undefined => {
    const value = text(name);
    if (value !== undefined && !/^\d+$/.test(value)) throw invalid(`Set ${name} to a whole number, not '${value}'`);
    return value === undefined ? undefined : Number(value);
  };
  const list = (name: string): string[] | undefined => {
    const items = text(name) === undefined ? undefined : String(node.tryGetContext(name)).split(',');
    return items?.map((item) => item.trim()).filter((item) => item !== '');
  };
  const choice = <T>(name: string, choices: Readonly<Record<string, T>>): T | undefined => {
    const value = text(name);
    if (value === undefined) return undefined;
    if (Object.hasOwn(choices, value)) return choices[value];
    throw invalid(`Set ${name} to one of ${Object.keys(choices).join(', ')}, not '${value}'`);
  };

  const serverUrl = text('emulatorServerUrl');
  const days = number('retentionDays');
  const storage = text('storage');
  const gateway = choice<CumuloProps['gateway']>('gateway', { public: {}, iam: { iam: true }, off: false });
  const requestsPerSecond = number('requestsPerSecond');
  if (gateway === false) refuseProps({ requestsPerSecond }, ['requestsPerSecond'], 'the gateway is off');
  const destination = text('backupTo');
  const [backupHours, backupsKept] = [number('backupHours'), number('backupsKept')];
  if (destination === undefined)
    refuseProps({ backupHours, backupsKept }, ['backupHours', 'backupsKept'], 'backupTo is not set');
  const every = backupHours === undefined ? undefined : Duration.hours(backupHours);
  const [java, javaMemoryMiB] = [choice('java', { true: true, false: false }), number('javaMemoryMiB')];
  if (java === false) refuseProps({ javaMemoryMiB }, ['javaMemoryMiB'], 'java is false');
  return {
    preset: choice('preset', { smallest: 'smallest' } as const),
    storage: storage === undefined ? undefined : parseStorage(storage),
    instanceName: text('instanceName'),
    properties: parseProperties(text('properties') ?? '', 'properties'),
    bulkSources: list('bulkSources'),
    backups: destination === undefined ? undefined : { destination, every, keep: backupsKept },
    servers: {
      min: number('minServers'),
      max: number('maxServers'),
      spotAbove: number('spotAbove'),
      cpu: number('cpu'),
      memoryMiB: number('memoryMiB'),
      diskGiB: number('diskGiB'),
      architecture: choice('architecture', { x86_64: 'x86_64', arm64: 'arm64' } as const),
    },
    writeAheadLog: { shards: number('shards'), retention: days === undefined ? undefined : Duration.days(days) },
    bridge: choice('bridge', { true: true, false: false }),
    java: javaMemoryMiB === undefined ? java : { memoryMiB: javaMemoryMiB },
    natGateways: number('natGateways'),
    gateway: gateway !== false && { ...gateway, requestsPerSecond },
    removalPolicy: choice('removalPolicy', { retain: RemovalPolicy.RETAIN, destroy: RemovalPolicy.DESTROY }),
    emulator: serverUrl === undefined ? undefined : { serverUrl },
  };
}

/** The construct checks the fields. */
function parseStorage(json: string): RetainedStorage {
  try {
    return JSON.parse(json);
  } catch (error) {
    throw invalid(`Set storage to the JSON in the earlier stack's output StoreStorage: ${messageOf(error)}`);
  }
}
