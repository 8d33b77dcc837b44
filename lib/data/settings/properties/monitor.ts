export const MONITOR_PROPERTIES = {} as const;
