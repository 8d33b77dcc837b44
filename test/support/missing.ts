/** Skips a test that needs something which this machine lacks. CI must have everything, so there the test fails. */
export function missing(skip, reason: string): never {
  if (process.env.CI === 'true') throw new Error(reason);
  return skip(reason);
}
