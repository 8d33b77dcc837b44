export interface Package {
  readonly name: string;
  readonly folder: string;
}

/** The installed package that holds a file. The user's own files are in none. */
export function packageOf(path: string): Package | undefined {
  const [folder, name] = /^(?:.*\/)?node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path.replaceAll('\\', '/')) ?? [];
  return folder === undefined ? undefined : { name, folder };
}
