/** Runs work that is made of steps without pausing, and gives its result. */
export function allSteps(steps) {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}
