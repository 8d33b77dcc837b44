export const DEFAULT_PORT = 9997;
export const DEFAULT_INSTANCE_NAME = 'cumulo';
