// S3, DynamoDB and Kinesis on one loopback port, in memory, with just the calls that Cumulo's adapters make.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { MiB } from '../../../lib/base/limits.ts';
import { DynamoStub } from './dynamo.ts';
import { KinesisStub } from './kinesis.ts';
import { S3Stub } from './s3.ts';
import { type Call, KINDS, type Reply, type Request, type Service, type Usage } from './service.ts';

// Like the services' round trips, these are estimates from what AWS and its users publish, not measurements of ours.
const SLOW_CALLS = { share: 0.01, extraMs: [100, 500] } as const;
/** Of one request. */
const TRANSFER_BYTES_PER_MS = (80 * MiB) / 1000;

export interface StubOptions {
  /** Whether calls take as long as on AWS. */
  readonly delays: boolean;
  /** Whether calls beyond AWS's rates are refused. */
  readonly limits: boolean;
  readonly shards: number;
}

class Throttled extends Error {}

export class AwsStub {
  readonly usage = Object.fromEntries(KINDS.map((kind) => [kind, { requests: 0, units: 0 }])) as Usage;
  private readonly s3 = new S3Stub();
  private readonly dynamo = new DynamoStub();
  private readonly kinesis: KinesisStub;
  /** By name: when all that it has taken will have been paid for. */
  private readonly paidMs = new Map<string, number>();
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
    if (!this.options.delays) return this.run(service, call);

    const roundTripMs = within(call.delayMs) + (Math.random() < SLOW_CALLS.share ? within(SLOW_CALLS.extraMs) : 0);
    const sentMs = performance.now() + request.body.length / TRANSFER_BYTES_PER_MS;
    await until(sentMs + roundTripMs * Math.random());
    const reply = await this.run(service, call);
    await until(sentMs + roundTripMs + (reply.body?.length ?? 0) / TRANSFER_BYTES_PER_MS);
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

  /** AWS meters by the second, so that much can be spent at once. A larger amount passes only after a quiet second. */
  private limit(name: string, perSecond: number, amount: number): void {
    const nowMs = performance.now();
    const owedMs = Math.max(0, (this.paidMs.get(name) ?? 0) - nowMs);
    const costMs = (1000 * amount) / perSecond;
    if (this.options.limits && owedMs + Math.min(costMs, 1000) > 1000) throw new Throttled();
    this.paidMs.set(name, nowMs + owedMs + costMs);
  }
}

function within([least, most]: Call['delayMs']): number {
  return least + (most - least) * Math.random();
}

async function until(atMs: number): Promise<void> {
  if (atMs > performance.now()) await sleep(atMs - performance.now());
}

/** A status that the adapters do not retry. */
function unfit(error: unknown): Reply {
  console.error('The AWS stub cannot answer a request:', error);
  return { status: 400 };
}
