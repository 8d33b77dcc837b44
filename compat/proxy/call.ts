import { Thrift } from 'thrift';
import { CumuloError, invalid, messageOf } from '../../lib/base/errors.ts';
import { framed, type Protocol, protocolOf, reading, type Wire } from '../thrift/protocols.ts';
import { i32, string, struct } from '../thrift/types.ts';
import { isMethod, METHODS, type Method, type MethodName } from './api/methods.ts';
import { declaredKind, exceptionText } from './failures.ts';

const { MessageType, TApplicationExceptionType } = Thrift;

/** The library's own class leaves the type out when it writes one. */
const APPLICATION_EXCEPTION = struct('TApplicationException', { message: string, type: i32 });

/** One message from a client, and the replies that can answer it. */
export class Call {
  /** `undefined` if there is no such method. */
  readonly name: MethodName | undefined;
  /** With a fault, only those that came before it. */
  readonly args: Record<string, unknown> = {};
  /** Why the call cannot be made. */
  readonly fault: unknown;
  private readonly method: Method | undefined;

  private constructor(
    private readonly protocol: Protocol,
    private readonly givenName: string,
    private readonly sequence: number,
    input: Wire,
  ) {
    if (!isMethod(givenName)) {
      this.fault = new CumuloError('UNSUPPORTED', `Invalid method name: '${givenName.slice(0, 100)}'`);
      return;
    }
    this.name = givenName;
    this.method = METHODS[givenName];
    try {
      this.method.args.readInto({ protocol: input, elements: 0 }, this.args);
    } catch (error) {
      // The library has no words for running out of bytes.
      const reason = messageOf(error) || 'the message ends early';
      this.fault =
        error instanceof CumuloError ? error : invalid(`Cannot read the arguments of ${givenName}: ${reason}`);
    }
  }

  /** Takes the start of a message too. `undefined` if it is in neither protocol, so that no reply can be made. */
  static read(message: Buffer): Call | undefined {
    const protocol = protocolOf(message);
    if (protocol === undefined) return undefined;
    const input = reading(protocol, message);
    try {
      const { fname, rseqid } = input.readMessageBegin();
      // The binary protocol without a version gives the name as bytes.
      return new Call(protocol, String(fname), rseqid, input);
    } catch {
      return undefined;
    }
  }

  /** Old clients do not mark a one-way message, so the method decides. */
  get wantsReply(): boolean {
    return !this.method?.oneway;
  }

  success(result: unknown): Buffer {
    return this.frame(MessageType.REPLY, (output) => this.method?.reply.write(output, { success: result }));
  }

  failure(error: unknown): Buffer {
    const { method } = this;
    const kind = method && declaredKind(error, method.throws);
    if (method !== undefined && kind !== undefined) {
      const msg = exceptionText(error) || undefined;
      return this.frame(MessageType.REPLY, (output) => method.reply.write(output, { [kind]: { msg } }));
    }
    const exception =
      method === undefined
        ? { type: TApplicationExceptionType.UNKNOWN_METHOD, message: messageOf(this.fault) }
        : { type: TApplicationExceptionType.INTERNAL_ERROR, message: exceptionText(error) };
    return this.frame(MessageType.EXCEPTION, (output) => APPLICATION_EXCEPTION.write(output, exception));
  }

  private frame(type: Thrift.MessageType, writeBody: (output: Wire) => void): Buffer {
    return framed(this.protocol, (output) => {
      output.writeMessageBegin(this.givenName, type, this.sequence);
      writeBody(output);
      output.writeMessageEnd();
    });
  }
}
