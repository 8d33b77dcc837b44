// Accumulo's manager runs an operation in four calls: begin, execute, wait and finish. A client repeats any of them, at
// whichever bridge it finds, until it gets an answer.
//
// Here all the work is done in `execute`, so the others need to remember nothing. The operation's id becomes the request id of
// each change that it makes. A repeat, even at another bridge, therefore joins the instance's own record of the first try.

import { LRUCache } from 'lru-cache';
import { hasCode } from '../../../lib/base/errors.ts';
import { METADATA_TABLE_ID } from '../../../lib/settings/permissions.ts';
import type { FileArea } from '../../file-area.ts';
import type { OPERATION_METHODS } from '../api/methods.ts';
import { randomId } from '../identity.ts';
import type { Names } from '../names.ts';
import { FILE_OPERATIONS } from '../operations/files.ts';
import { Arguments, type CleanUp } from '../operations/operation.ts';
import { TABLE_OPERATIONS } from '../operations/tables.ts';
import { SYSTEM_TABLES } from '../system-tables.ts';
import type { Volume } from '../volume.ts';
import type { Handlers } from './handler.ts';

const OPERATIONS = { ...TABLE_OPERATIONS, ...FILE_OPERATIONS };

export function operationHandlers(
  names: Names,
  files: FileArea,
  volume: Volume | undefined,
  warn: (message: string) => void,
): Handlers<typeof OPERATION_METHODS> {
  const cleanUps = new LRUCache<bigint, CleanUp>({ max: 1000 });
  return {
    'fate:beginFateOperation': async () => randomId(),

    async 'fate:executeFateOperation'({ id, kind, args, options, unawaited }, { client }) {
      const repeatable = client.repeatable(`fate-${BigInt.asUintN(64, id).toString(16)}`);
      const afterwards = (cleanUp: CleanUp): void => void cleanUps.set(id, cleanUp);
      const request = {
        client: repeatable,
        args: new Arguments(args),
        options,
        wait: !unawaited,
        names,
        files,
        warn,
        afterwards,
      };
      // Watches fire before the reply, so the client's next call sees what this one did.
      await OPERATIONS[kind](request).finally(() => names.refresh());
      await volume?.dropDeletedTables();
    },

    'fate:waitForFateOperation': async () => '',

    async 'fate:finishFateOperation'({ id }) {
      const cleanUp = cleanUps.get(id);
      cleanUps.delete(id);
      await cleanUp?.();
    },

    'mgr:initiateFlush': async () => 0n,

    async 'mgr:waitForFlush'({ tableId, start, end, mostChecks }, { client }) {
      if (SYSTEM_TABLES.has(tableId)) return;
      const { name } = await names.table(tableId);
      await client.tables.flush(name, { tableId, start, end, wait: mostChecks > 1n }).catch((error: unknown) => {
        // It has nothing in memory.
        if (!hasCode(error, 'TABLE_OFFLINE')) throw error;
      });
      await volume?.linkAll(client, tableId);
    },

    async 'tablet:splitTablet'({ extent: { tableId }, row }, { client }) {
      // Programs split the metadata table to spread its load, which a view has no need of.
      if (tableId === METADATA_TABLE_ID) return;
      const { name, id } = await names.table(tableId);
      await client.tables.addSplits(name, [row], { tableId: id });
    },
  };
}
