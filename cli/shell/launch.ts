import { type ConnectionOptions, withInstance } from '../connection.ts';
import { runShell } from './shell.ts';

export function launch(options: ConnectionOptions): Promise<number> {
  return withInstance(options, runShell);
}
