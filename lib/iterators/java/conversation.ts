import { invalid, invariant } from '../../base/errors.ts';
import type { JavaReply, JavaRequest, JavaSession } from './host.ts';

/** Opens a session for these classes. `variant` is whatever else decides what they do. */
export type Converse = (classNames: readonly string[], variant?: unknown, mostMs?: number) => JavaSession;

type ReplyOf<Kind> = Extract<JavaReply, { readonly kind: Kind }>;

/** What is wrong with a class, if the reply says that something is. */
export function faultIn(
  reply: JavaReply,
  classNames: readonly string[],
  role: string,
): { readonly culprits: readonly string[]; readonly message: string } | undefined {
  if (reply.kind === 'missing') {
    const advice = 'If it is a Java class, upload its jar with cumulo extension upload, and check the context';
    return { culprits: [reply.className], message: `there is no ${role} ${reply.className}. ${advice}` };
  }
  if (reply.kind !== 'failed') return undefined;
  const innermost = reply.classes.find((name) => classNames.includes(name));
  const culprits = innermost === undefined ? [...new Set(classNames)] : [innermost];
  return { culprits, message: `${culprits.join(' or ')} ${reply.what}` };
}

/** For a request about one class, to which there is one kind of result. */
export async function askAbout<Kind extends JavaReply['kind']>(
  session: JavaSession,
  request: JavaRequest & { readonly className: string },
  role: string,
  expected: Kind,
): Promise<ReplyOf<Kind>> {
  const reply = await session.exchange(request);
  const fault = faultIn(reply, [request.className], role);
  if (fault !== undefined) throw invalid(fault.message);
  invariant(reply.kind === expected, 'the Java host answers what it was asked');
  return reply as ReplyOf<Kind>;
}
