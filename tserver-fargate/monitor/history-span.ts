/** How far back the charts go. */
export const HISTORY_MS = 900_000;
/** From one point to the next. */
export const STEP_MS = 2000;
/** Flushes and compactions are too rare to count within one step. */
export const TALLY_MS = 60_000;
