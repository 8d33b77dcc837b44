// A part of a benchmark that needs an event loop of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';

export interface Child<Greeting, Request, Reply> {
  /** What the child said once it was ready. */
  readonly greeting: Greeting;
  /** One at a time. */
  ask(request: Request): Promise<Reply>;
}

/** Runs a module that calls `serveParent`, until `use` ends. Its argument is `options`, as JSON. */
export async function withChild<Greeting, Request, Reply, T>(
  module: URL,
  options: object,
  use: (child: Child<Greeting, Request, Reply>) => Promise<T>,
): Promise<T> {
  const child = fork(module, [JSON.stringify(options)]);
  const exited = once(child, 'exit');
  const next = async <Message>(): Promise<Message> => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (message === undefined) throw new Error(`${module.pathname} ended unexpectedly`);
    return message[0];
  };
  const ask = (request: Request): Promise<Reply> => {
    // A child that has ended is reported by `next`.
    child.send({ request }, () => {});
    return next();
  };
  try {
    return await use({ greeting: await next(), ask });
  } finally {
    child.kill('SIGKILL');
    await exited;
  }
}

/** The child's side. It ends with its parent, and on any failure. */
export function serveParent<Request>(greeting: object, answer?: (request: Request) => object | Promise<object>): void {
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ request }: { request: Request }) => process.send?.((await answer?.(request)) ?? {}));
  process.send?.(greeting);
}
