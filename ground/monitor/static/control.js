// The forms for pause, pace, faults and commands. The server reads what is typed into them.
import { call } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { send, showOutcomes } from "./requests.js";

const TYPING = { numbers: ({ count }) => `${count} numbers, with commas`, whole: () => "a whole number" };

let forms = null;
let paused = false;

export async function showControl(view) {
  const { live, ending, status } = view.run;
  byId("control").hidden = !live || ending !== null;
  paused = status?.paused ?? false;
  setText(byId("pause"), paused ? "Resume" : "Pause");
  byId("pace").placeholder = status?.pace ?? "";
  showOutcomes(view.outcomes);
  if (live && !forms) await call("forms").then(buildForms, () => {}); // or at the next view
}

function buildForms(described) {
  forms = described;
  for (const [action, label] of [["fault", "Faults"], ["command", "Commands"]]) {
    const options = Object.keys(forms[action]).map((name) => element("option", { value: `${action}:${name}` }, name));
    byId("request").append(element("optgroup", { label }, ...options));
  }
  showFields();
}

function showFields() {
  const [action, name] = byId("request").value.split(":");
  const { about, fields } = forms[action][name];
  setText(byId("send"), action === "fault" ? "Inject" : "Send");
  byId("fields").replaceChildren(element("p", {}, about), ...fields.flatMap(fieldRow));
  setText(byId("hint"), "");
}

function fieldRow(field) {
  const { name, kind, about, required } = field;
  const hint = [about.replaceAll("`", ""), TYPING[kind]?.(field)].filter(Boolean).join("; ");
  const shared = { id: `field-${name}`, name, title: hint, onfocus: () => setText(byId("hint"), hint && `${name}: ${hint}`) };
  const blank = required ? "required" : name === "duration_s" && about.includes("run's end") ? "to the run's end" : "optional";
  const input = kind === "choice"
    ? element("select", shared, ...Object.keys(field.choices).map((choice) => element("option", {}, choice)))
    : element("input", { ...shared, placeholder: blank, autocomplete: "off", spellcheck: false });
  input.value = field.default;
  input.setAttribute("aria-describedby", "hint");
  return [element("label", { htmlFor: shared.id }, name), input];
}

async function submit() {
  const [action, name] = byId("request").value.split(":");
  const texts = Object.fromEntries(new FormData(byId("request-form")));
  const refusal = await send(name, "submit", { action, name, texts });
  if (refusal?.field) byId(`field-${refusal.field}`)?.focus();
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

// The second click of a double click, which for Pause would be Resume.
byId("control").addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.matches("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });
byId("request").addEventListener("change", showFields);
byId("pause").addEventListener("click", () => {
  const action = paused ? "resume" : "pause";
  send(action, "control", { action });
});
onSubmit("pace-form", () => send(`pace ${byId("pace").value}`, "control", { action: "pace", pace: byId("pace").valueAsNumber }));
onSubmit("request-form", submit);
