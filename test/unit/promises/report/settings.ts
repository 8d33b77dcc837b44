import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LIMITS } from '../../../../lib/base/limits.ts';
import { BUILT_IN_TYPES } from '../../../../lib/iterators/registry.ts';
import { PROPERTIES, PROPERTY_PATTERNS } from '../../../../lib/settings/definitions.ts';

/** Names that the code reads one by one, and so lists nowhere. */
function namesIn(root, folders, pattern) {
  const names = folders.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true })
      .filter((name) => /\.(ts|py)$/.test(name))
      .flatMap((name) => readFileSync(join(root, folder, name), 'utf8').match(pattern) ?? []),
  );
  return [...new Set(names)].sort();
}

export function settingsReport(root: string) {
  return {
    Properties: [
      ...Object.entries(PROPERTIES)
        .map(([key, property]) => `${key} = ${property.default}`.trim())
        .sort(),
      ...PROPERTY_PATTERNS.map(({ keys }) => keys.source),
    ],
    'Built-in iterators': BUILT_IN_TYPES.map(({ names: [name], help }) =>
      [name, ...Object.keys(help?.options ?? {})].join(' '),
    ).sort(),
    Limits: Object.entries(LIMITS)
      .map(([name, limit]) => `${name} = ${limit}`)
      .sort(),
    Environment: namesIn(root, ['cli', 'compat', 'lib', 'lambdas', 'python/src'], /\bCUMULO_[A-Z_]+\b/g),
    'CDK context': namesIn(root, ['cdk'], /(?<=\b(?:text|number|list|choice(?:<.*>)?)\(')\w+/g),
  };
}
