export const BULK_PROPERTIES = {} as const;
