// The list of events. The server filters and counts them.
import { byId, element, setText } from "./dom.js";

const PAGE_ROWS = 100;

let wanted = PAGE_ROWS;
let mostRows = PAGE_ROWS;
let drawn = new Map();

export function logRequest() {
  return { severities: byId("severity").value.split(" "), text: byId("filter").value, rows: wanted };
}

export function onLogRequest(changed) {
  const ask = (rows) => {
    wanted = rows;
    changed();
  };
  byId("severity").addEventListener("change", () => ask(PAGE_ROWS));
  byId("filter").addEventListener("input", () => ask(PAGE_ROWS));
  byId("more").addEventListener("click", () => ask(Math.min(4 * wanted, mostRows)));
}

function row([time, severity, label, text]) {
  return element("li", { className: severity }, element("time", {}, time), " ", element("b", {}, label), " ", text);
}

export function showLog({ rows, matching, total, most_rows }) {
  mostRows = most_rows;
  drawn = new Map(rows.map((entry, index) => {
    const key = JSON.stringify([matching - index, entry]); // a row that stays is not built again
    return [key, drawn.get(key) ?? row(entry)];
  }));
  byId("log").replaceChildren(...drawn.values());
  const [shown, found, all] = [rows.length, matching, total].map((count) => count.toLocaleString("en"));
  const cut = rows.length < matching;
  const counted = matching < total ? `${found} that match, of ${all}` : `${all} so far`;
  setText(byId("log-count"), cut ? `The newest ${shown} of ${counted}` : counted);
  byId("more").hidden = !cut || rows.length >= mostRows;
}
