import { type DestinationStream, pino, stdSerializers, stdTimeFunctions } from 'pino';
import type { Logger } from '../../lib/base/runtime/runtime.ts';

export function jsonLogger(destination: DestinationStream): Logger {
  const logger = pino(
    {
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      serializers: { error: stdSerializers.err },
    },
    destination,
  );
  return { info: logger.info.bind(logger), warn: logger.warn.bind(logger), error: logger.error.bind(logger) };
}
