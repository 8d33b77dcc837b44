import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { CumuloError } from '../../base/errors.ts';
import { uniqueId } from '../../base/runtime/runtime.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import { PartCutter } from '../../data/part-cutter.ts';
import { type Content, piecesOf } from '../content.ts';
import type { Connection } from './connection.ts';
import { awsSaid } from './faults.ts';
import { partBytes } from './quotas.ts';

const PARTS_IN_FLIGHT = 2;

/**
 * One put of one object. A stream cannot be read twice, so it is sent as buffers, each of which can be sent again.
 * The object carries the id of this put: when a repeat finds the name taken, the id tells by whom.
 */
export class Upload {
  private readonly writer: string;
  private readonly what: string;
  private readonly parts: Promise<CompletedPart>[] = [];
  private uploadId: string | undefined;

  constructor(
    private readonly client: S3Client,
    private readonly connection: Connection,
    private readonly target: { readonly Bucket: string; readonly Key: string },
  ) {
    this.writer = uniqueId(connection.runtime.random);
    this.what = `write s3://${target.Bucket}/${target.Key}`;
  }

  async putIfAbsent(content: Content): Promise<boolean> {
    const cutter = new PartCutter(partBytes);
    let created = false;
    try {
      for await (const piece of piecesOf(content)) for (const part of cutter.add(piece)) await this.addPart(part);
      created = await (this.parts.length === 0 ? this.putWhole(cutter.take()) : this.complete(cutter.take()));
      return created;
    } finally {
      if (!created) await this.abandon();
    }
  }

  private async putWhole(body: Uint8Array): Promise<boolean> {
    const input = { ...this.target, Body: body, IfNoneMatch: '*', Metadata: { writer: this.writer } };
    let attempts = 0;
    try {
      await this.connection.call({ what: this.what, repeatable: true, bytes: body.length }, (options) => {
        attempts++;
        return this.client.send(new PutObjectCommand(input), options);
      });
      return true;
    } catch (error) {
      if (!awsSaid(error, 'PreconditionFailed')) throw error;
      return attempts > 1 && this.isOurs();
    }
  }

  private async addPart(body: Uint8Array): Promise<void> {
    this.uploadId ??= await this.begin();
    await this.parts.at(-PARTS_IN_FLIGHT);
    const PartNumber = this.parts.length + 1;
    const input = {
      ...this.target,
      UploadId: this.uploadId,
      PartNumber,
      Body: body,
      ChecksumAlgorithm: 'CRC32' as const,
    };
    const part = this.connection
      .call({ what: this.what, repeatable: true, bytes: body.length }, (options) =>
        this.client.send(new UploadPartCommand(input), options),
      )
      .then(({ ETag, ChecksumCRC32 }) => ({ PartNumber, ETag, ChecksumCRC32 }));
    // Its failure is met by a later part, or by the completion.
    part.catch(ignore);
    this.parts.push(part);
  }

  private async begin(): Promise<string | undefined> {
    const input = { ...this.target, Metadata: { writer: this.writer }, ChecksumAlgorithm: 'CRC32' as const };
    const reply = await this.connection.call({ what: this.what, repeatable: true }, (options) =>
      this.client.send(new CreateMultipartUploadCommand(input), options),
    );
    return reply.UploadId;
  }

  private async complete(lastPart: Uint8Array): Promise<boolean> {
    await this.addPart(lastPart);
    const Parts = await Promise.all(this.parts);
    const input = { ...this.target, UploadId: this.uploadId, IfNoneMatch: '*', MultipartUpload: { Parts } };
    const call = { what: this.what, repeatable: true, slow: true, bytes: Parts.length * partBytes(0) };
    const completed = await this.connection.call(call, (options) =>
      this.client.send(new CompleteMultipartUploadCommand(input), options).then(
        () => true,
        (error) => {
          // After any of these the upload cannot be completed, but an earlier attempt may have done so.
          if (!awsSaid(error, 'PreconditionFailed', 'ConditionalRequestConflict', 'NoSuchUpload')) throw error;
          return false;
        },
      ),
    );
    return completed || this.isOurs();
  }

  private async isOurs(): Promise<boolean> {
    try {
      const { Metadata } = await this.connection.call({ what: this.what, repeatable: true }, (options) =>
        this.client.send(new HeadObjectCommand(this.target), options),
      );
      return Metadata?.writer === this.writer;
    } catch (cause) {
      if (!awsSaid(cause, 'NotFound')) throw cause;
      throw new CumuloError('UNAVAILABLE', `Cannot ${this.what}: it raced with another write or a delete`, { cause });
    }
  }

  /** Parts are billed until then. If this fails too, the bucket's lifecycle rule removes them. */
  private async abandon(): Promise<void> {
    if (this.uploadId === undefined) return;
    await Promise.allSettled(this.parts);
    const input = { ...this.target, UploadId: this.uploadId };
    await this.connection
      .call({ what: this.what, repeatable: false }, (options) =>
        this.client.send(new AbortMultipartUploadCommand(input), options),
      )
      .catch(ignore);
  }
}
