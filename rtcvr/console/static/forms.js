// The dialogs in which the operator adds a note, reports a stop or chooses a protocol.

import { $, fillSelect } from "./dom.js";
import { command } from "./link.js";

const protocolForm = $("protocol-dialog").querySelector("form");
const taskFields = [...$("task-fields").elements];
let session;
let runToStop;
let tasks = {};

export function showForms(shown) {
  session = shown.session;
  $("open-stop").disabled = !session.is_running || session.was_stopped || session.has_ended;
  for (const id of ["open-note", "open-protocol", "change-protocol"]) $(id).disabled = session.has_ended;
  $("open-protocol").title = `${session.protocol.name}: ${session.protocol.words}`;
}

function bindDialog(id, openers, { prepare, submit } = {}) {
  const dialog = $(id);
  const form = dialog.querySelector("form");
  const showError = (text) => (dialog.querySelector(".error").textContent = text);
  for (const opener of openers) {
    $(opener).addEventListener("click", async () => {
      form?.reset();
      if (form) showError("");
      await prepare?.();
      dialog.showModal();
    });
  }
  dialog.querySelector(".close").addEventListener("click", () => dialog.close());
  form?.addEventListener("submit", (event) => {
    event.preventDefault();
    submit(form.elements).then(
      () => dialog.close(),
      (error) => showError(error.message),
    );
  });
}

async function prepareProtocol() {
  const presets = await fetch("presets")
    .then((response) => response.json())
    .catch(() => ({}));
  tasks = { "": session?.protocol.task ?? {}, ...presets };
  const current = `The current protocol${session?.protocol.name ? `: ${session.protocol.name}` : ""}`;
  fillSelect(
    protocolForm.elements.preset,
    Object.keys(tasks).map((name) => [name, name || current]),
    "",
  );
  showTask();
}

function showTask() {
  const { preset, file } = protocolForm.elements;
  file.value = "";
  $("task-fields").disabled = false;
  for (const field of taskFields) field.value = tasks[preset.value][field.name] ?? "";
}

async function submitProtocol({ preset, file }) {
  const [chosen] = file.files;
  if (chosen) return command("protocol", { name: chosen.name, toml: await chosen.text() });
  const valueOf = (field) =>
    field.value === "" ? null : field.type === "number" ? field.valueAsNumber : field.value;
  const task = Object.fromEntries(taskFields.map((field) => [field.name, valueOf(field)]));
  return command("protocol", { preset: preset.value, task });
}

protocolForm.elements.preset.addEventListener("change", showTask);
protocolForm.elements.file.addEventListener(
  "change",
  ({ target }) => ($("task-fields").disabled = target.files.length > 0),
);

bindDialog("protocol-dialog", ["open-protocol", "change-protocol"], {
  prepare: prepareProtocol,
  submit: submitProtocol,
});
bindDialog("note-dialog", ["open-note"], { submit: ({ text }) => command("note", { text: text.value }) });
bindDialog("stop-dialog", ["open-stop"], {
  prepare: () => (runToStop = session.run), // the next run may start while the dialog is open
  submit: () => command("stopped", { run: runToStop }),
});
bindDialog("past-dialog", ["open-past"]);
bindDialog("log-dialog", ["open-log"]);
bindDialog("checks-dialog", ["open-checks"]);
