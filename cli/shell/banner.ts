import { createRequire } from 'node:module';
import type { Client } from '../../lib/client/client.ts';

export function banner({ instance }: Client): string[] {
  const { version } = createRequire(import.meta.url)('cumulo/package.json') as { version: string };
  return [
    '',
    'Shell - Apache Accumulo Interactive Shell',
    '- ',
    `- version: ${version}`,
    `- instance name: ${instance.name}`,
    `- instance id: ${instance.id}`,
    '- ',
    "- type 'help' for a list of available commands",
    '- ',
  ];
}
