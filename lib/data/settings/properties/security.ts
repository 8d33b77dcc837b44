import { text } from '../types.ts';
import { define } from './define.ts';

export const SECURITY_PROPERTIES = {
  'instance.secret': define(
    text,
    '',
    'Authenticates servers to each other and seals continuations. A local instance makes its own.',
  ),
} as const;
