import { checkInstance } from '../../check/check.ts';
import type { ServerContext } from '../../context.ts';
import { type Errands, errandId } from '../errands.ts';
import type { Handler } from '../handler.ts';

export function checkHandler(context: ServerContext, errands: Errands): Handler<'instance.check'> {
  return async (params, { user }) => ({
    report: await errands.poll(errandId('check', user.id, params), () => checkInstance(context, params)),
  });
}
