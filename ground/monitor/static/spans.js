// Stretches of time, as [from, to] in seconds. A row of a curve is its time, then its values.

export const VALID_COLUMN = 7; // of the errors
const SLOWEST_STATES_S = 10;

export function merged(spans) {
  const result = [];
  for (const [fromS, toS] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && fromS <= last[1]) last[1] = Math.max(last[1], toS);
    else result.push([fromS, toS]);
  }
  return result;
}

/** Rows of a grid are further apart than this only if something is missing between them. */
const longestStep = (stepS, periodS) => 1.5 * stepS + periodS;

/** The unbroken runs of rows. A kill breaks a curve even if it falls between two samples. */
export function pieces(rows, { stepS, kills }, periodS = SLOWEST_STATES_S) {
  const result = [];
  rows.forEach((row, index) => {
    const beforeS = rows[index - 1]?.[0] ?? -Infinity;
    const killed = kills.some(([fromS, toS]) => beforeS < toS && fromS < row[0]);
    if (killed || row[0] - beforeS > longestStep(stepS, periodS)) result.push([]);
    result.at(-1).push(row);
  });
  return result;
}

/** When there was no valid state: it was marked so, or there was no orbit, or the flight process was silent. */
export function outages(errors, view, kills) {
  const spans = [...kills];
  const longestS = longestStep(view.step_s, SLOWEST_STATES_S);
  let before = null;
  for (const row of errors) {
    const fromS = before?.[0] ?? view.from_s;
    const wasValid = (before ?? row)[VALID_COLUMN];
    if (!wasValid || row[0] - fromS > longestS) spans.push([fromS, row[0]]);
    before = row;
  }
  // A live run's clock is a little ahead of its states, which is no outage, unless a kill came after the last.
  const lastS = before?.[0] ?? view.from_s;
  const silent = kills.at(-1)?.[0] > lastS || (!view.following && view.at_s - lastS > longestS);
  if (silent || (before && !before[VALID_COLUMN])) spans.push([lastS, view.at_s]);
  return merged(spans);
}
