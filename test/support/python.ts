import { spawnSync } from 'node:child_process';
import { findPython, pythonWith } from '../../localstack/python.ts';
import { missing } from './missing.ts';

/** An interpreter with the packages of a lock file. Without Python, the test is skipped, or in CI fails. */
export async function pythonOrSkip(skip, name: string, lockFile: string) {
  const python = await findPython().catch(() =>
    missing(skip, `${name} needs Python 3.12 or later with its venv module`),
  );
  return pythonWith(python, name, lockFile);
}

/** Without a Java that Spark runs on, the test is skipped, or in CI fails. */
export function javaOrSkip(skip) {
  const java = process.env.JAVA_HOME ? `${process.env.JAVA_HOME}/bin/java` : 'java';
  const major = Number(/version "(\d+)/.exec(spawnSync(java, ['-version']).stderr?.toString() ?? '')?.[1]);
  if (!(major >= 17)) missing(skip, 'Spark needs Java 17 or later, on the PATH or in JAVA_HOME');
}
