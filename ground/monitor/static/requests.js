// This tab's requests. Each has a random id, by which the ground finds its outcome in the archive.
import { call, Refusal } from "./api.js";
import { byId, element, setText } from "./dom.js";

const KEPT = 3; // more while they wait
const REPEAT_MS = 1000;
const MARKS = { waiting: "…", done: "✓", failed: "✗" };

let requests = []; // the newest first
let last = { body: "", atMs: 0 };

/** Gives the server's refusal, if there is one. The same request again within a second is a slip of the hand. */
export async function send(name, route, body) {
  const before = last;
  last = { body: JSON.stringify(body), atMs: performance.now() };
  if (last.body === before.body && last.atMs - before.atMs < REPEAT_MS) return null;
  const [high, low] = crypto.getRandomValues(new Uint32Array(2));
  const request = { id: (high >>> 12) * 2 ** 32 + low + 1, name, row: element("li") };
  requests = [request, ...requests].filter((one, index) => index < KEPT || one.state === "waiting");
  show(request, { state: "waiting", text: "is being sent" });
  byId("answers").replaceChildren(...requests.map((one) => one.row));
  try {
    await call(route, { ...body, id: request.id });
    return null;
  } catch (error) {
    if (!(error instanceof Refusal)) {
      show(request, { state: "waiting", text: "may not have arrived: the ground did not answer" });
      request.doubtful = true;
      return null;
    }
    show(request, { state: "failed", text: `was not sent. ${error.message}` });
    request.refused = true;
    return error;
  }
}

function show(request, { state, text }) {
  request.state = request.row.className = state;
  setText(request.row, `${MARKS[state]} ${request.name} ${text}`);
}

export const requestIds = () => requests.filter((one) => !one.refused).map((one) => one.id);

export function showOutcomes(outcomes) {
  for (const request of requests) {
    const outcome = outcomes[request.id];
    if (outcome && !request.refused && !(request.doubtful && outcome.state === "waiting")) show(request, outcome);
  }
}
