const token = new URLSearchParams(location.search).get("token") ?? "";
const TIMEOUT_MS = 10000;

/** The server answered, and said no. */
export class Refusal extends Error {
  constructor({ error, field }) {
    super(error);
    this.field = field;
  }
}

/** GET, or with a body POST. */
export async function call(route, body) {
  const response = await fetch(`api/${route}`, {
    method: body === undefined ? "GET" : "POST",
    headers: { "Content-Type": "application/json", Authorization: `Bearer ${token}` },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer);
  return answer;
}
