export const TRACING_PROPERTIES = {} as const;
