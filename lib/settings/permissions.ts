export const SYSTEM_PERMISSIONS = [
  'System.GRANT',
  'System.CREATE_TABLE',
  'System.DROP_TABLE',
  'System.ALTER_TABLE',
  'System.CREATE_USER',
  'System.DROP_USER',
  'System.ALTER_USER',
  'System.SYSTEM',
] as const;

export const TABLE_PERMISSIONS = [
  'Table.READ',
  'Table.WRITE',
  'Table.BULK_IMPORT',
  'Table.ALTER_TABLE',
  'Table.GRANT',
  'Table.DROP_TABLE',
] as const;

export type SystemPermission = (typeof SYSTEM_PERMISSIONS)[number];
export type TablePermission = (typeof TABLE_PERMISSIONS)[number];
export type Permission = SystemPermission | TablePermission;

export const ROOT_USER = 'root';

export function isTablePermission(permission: Permission): permission is TablePermission {
  return permission.startsWith('Table.');
}

/** Every user can read it, and nobody can change it. */
export const METADATA_TABLE = '!METADATA';
