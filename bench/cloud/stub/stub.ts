// S3, DynamoDB and Kinesis on one loopback port, in memory, with just the calls that Cumulo's adapters make.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Rates, roundTripMs, TRANSFER_BYTES_PER_MS } from '../model.ts';
import { DynamoStub } from './dynamo.ts';
import { KinesisStub } from './kinesis.ts';
import { S3Stub } from './s3.ts';
import { type Call, KINDS, type Reply, type Request, type Service, type Usage } from './service.ts';

export interface StubOptions {
  /** Whether calls take as long as on AWS. */
  readonly delays: boolean;
  /** Whether calls beyond AWS's rates are refused. */
  readonly limits: boolean;
  readonly shards: number;
}

const LARGEST_MARKER_BYTES = 1000;

class Throttled extends Error {}

export class AwsStub {
  readonly usage = Object.fromEntries(KINDS.map((kind) => [kind, { requests: 0, units: 0 }])) as Usage;
  private readonly s3 = new S3Stub();
  private readonly dynamo = new DynamoStub();
  private readonly kinesis: KinesisStub;
  private readonly rates = new Rates(() => performance.now());
  private ignoresNextAppend = false;
  private readonly server = createServer({ keepAliveTimeout: 0 }, async (incoming, response) => {
    const { status = 200, headers, body = '' } = await this.answer(incoming).catch(unfit);
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...headers }).end(body);
  });

  constructor(private readonly options: StubOptions) {
    this.kinesis = new KinesisStub(options.shards);
  }

  /** Resolves to the endpoint. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  /** The next `PutRecord` that holds writes has no effect, and is never answered. */
  ignoreNextAppend(): void {
    this.ignoresNextAppend = true;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  /** The call takes effect at a random moment of its round trip, so calls that overlap can change order. */
  private async answer(incoming: IncomingMessage): Promise<Reply> {
    const { method = '', headers } = incoming;
    const url = new URL(incoming.url ?? '', 'http://127.0.0.1');
    const request: Request = { method, url, headers, body: Buffer.concat(await incoming.toArray()) };
    const target = String(headers['x-amz-target']);
    const service = target.startsWith('Kinesis') ? this.kinesis : target.startsWith('DynamoDB') ? this.dynamo : this.s3;
    const call = service.callOf(request);
    if (this.ignoresNextAppend && call.kind === 'kinesis_put' && request.body.length > LARGEST_MARKER_BYTES) {
      this.ignoresNextAppend = false;
      return new Promise(() => {});
    }
    if (!this.options.delays) return this.run(service, call);

    const tripMs = roundTripMs(call.delayMs, Math.random);
    const sentMs = performance.now() + request.body.length / TRANSFER_BYTES_PER_MS;
    await until(sentMs + tripMs * Math.random());
    const reply = await this.run(service, call);
    await until(sentMs + tripMs + (reply.body?.length ?? 0) / TRANSFER_BYTES_PER_MS);
    return reply;
  }

  private async run(service: Service, call: Call): Promise<Reply> {
    let units = 1;
    try {
      const reply = await call.run({
        limit: (name, perSecond, amount) => this.limit(name, perSecond, amount),
        bill(amount) {
          units = amount;
        },
      });
      this.usage[call.kind].requests++;
      this.usage[call.kind].units += units;
      return reply;
    } catch (error) {
      if (!(error instanceof Throttled)) throw error;
      this.usage.throttled.requests++;
      return service.throttled;
    }
  }

  private limit(name: string, perSecond: number, amount: number): void {
    if (this.options.limits && !this.rates.take(name, perSecond, amount)) throw new Throttled();
  }
}

async function until(atMs: number): Promise<void> {
  if (atMs > performance.now()) await sleep(atMs - performance.now());
}

/** A status that the adapters do not retry. */
function unfit(error: unknown): Reply {
  console.error('The AWS stub cannot answer a request:', error);
  return { status: 400 };
}
