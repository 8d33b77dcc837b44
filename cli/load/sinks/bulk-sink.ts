import { withNote } from '../../../lib/base/errors.ts';
import { MiB } from '../../../lib/base/limits.ts';
import type { Client } from '../../../lib/client/client.ts';
import { encodeRFile } from '../../../lib/rfile/encode.ts';
import { RFileWriter } from '../../../lib/rfile/writer.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import { fileOptions } from '../../../tserver-fargate/files/rewrite/rewrite.ts';
import { counted } from '../../printing/output.ts';
import type { StatusLine } from '../../printing/status-line.ts';
import { createIfMissing } from '../../support/create-table.ts';
import type { Loadable } from '../row-mapper.ts';
import { ExternalSort } from './external-sort.ts';
import { cutIntoFiles } from './file-cuts.ts';
import type { Sink } from './sink.ts';

/** Before compression. It bounds a file's bloom filter, and what a failed upload has to repeat. */
const FILE_ENTRY_BYTES = 512 * MiB;

/** Sorts the whole input first, and then adds it to the table as files, in one import. */
export class BulkSink implements Sink {
  readonly hasWritten = false;
  private readonly sort = new ExternalSort();
  private cells = 0;

  /** `setTime` is for mutations without timestamps. */
  constructor(
    private readonly client: Client,
    private readonly table: string,
    private readonly setTime: boolean,
    private readonly status: StatusLine,
    private readonly signal: AbortSignal,
  ) {}

  add({ mutation }: Loadable): Promise<void> | undefined {
    this.cells += mutation.size;
    return this.sort.add(mutation);
  }

  async finish(): Promise<void> {
    const { client, table, setTime, signal } = this;
    const files = await this.upload().catch((error: unknown) => {
      throw withNote(error, 'Nothing was loaded');
    });
    await client.bulk.import(table, files, { setTime, signal });
  }

  close(): Promise<void> {
    return this.sort.close();
  }

  private async upload(): Promise<string[]> {
    const { client, table, signal } = this;
    await createIfMissing(client, table);
    const constraints = [...(await client.tables.listConstraints(table, { signal })).keys()];
    if (constraints.length > 0) this.status.note(`warning: --bulk bypasses the constraints ${constraints.join(', ')}`);
    const options = fileOptions(new Settings(await client.tables.getProperties(table, { signal })));
    const splits = await client.tables.listSplits(table, { signal });
    const files: string[] = [];
    for await (const entries of cutIntoFiles(this.sortedWithProgress(), splits, FILE_ENTRY_BYTES)) {
      files.push(await client.bulk.upload(table, encodeRFile(await RFileWriter.create(options), entries), { signal }));
    }
    return files;
  }

  private async *sortedWithProgress(): ReturnType<ExternalSort['sorted']> {
    let done = 0;
    for await (const batch of this.sort.sorted()) {
      yield batch;
      done += batch.count;
      this.status.show(() => `Uploaded ${counted(done, 'cell')} (${Math.floor((100 * done) / this.cells)}%)`);
    }
  }
}
