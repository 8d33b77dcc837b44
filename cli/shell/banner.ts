import type { Client } from '../../lib/client/client.ts';
import { packageVersion } from '../support/package-root.ts';

export function banner({ instance }: Client): string[] {
  return [
    '',
    'Shell - Apache Accumulo Interactive Shell',
    '- ',
    `- version: ${packageVersion()}`,
    `- instance name: ${instance.name}`,
    `- instance id: ${instance.id}`,
    '- ',
    "- type 'help' for a list of available commands",
    '- ',
  ];
}
