// Asking for an API key: in a dialog, or as the whole page when the server has refused a request.

import { openDialog } from "./dialog.js";
import { h } from "./dom.js";
import { storedKey, storeKey } from "./key.js";

export function keyPage(problem, changed) {
  const onsubmit = (event) => {
    event.preventDefault();
    save(event.target.elements);
    changed();
  };
  return h("form", { class: "card lone", onsubmit },
    h("h1", { tabindex: -1 }, storedKey() ? "The key was refused" : "This server needs an API key"),
    storedKey() ? h("p", { class: "error", role: "alert" }, withCode(problem.message)) : hint(),
    fields(),
    h("div", { class: "buttons" },
      h("button", { class: "primary" }, "Use key"),
      forgetButton(changed)));
}

export function openKeyDialog(changed) {
  const dialog = openDialog({
    title: "API key",
    body: [hint(), fields()],
    action: "Use key",
    extra: forgetButton(() => {
      dialog.close();
      changed();
    }),
    submit(elements) {
      save(elements);
      changed();
    },
  });
}

function hint() {
  const text = "A key shows the sessions of its project. `stoprule keys create` makes one.";
  return h("p", { class: "muted" }, withCode(text));
}

function withCode(text) {
  return text.split("`").map((part, index) => (index % 2 ? h("code", null, part) : part));
}

function fields() {
  return [
    h("label", { class: "field" }, "Key",
      h("input", {
        name: "key",
        type: "password",
        autocomplete: "off",
        required: true,
        pattern: "\\s*[!-~]+\\s*", // what a header can carry
        title: "A key has no spaces or accents.",
      })),
    h("label", { class: "check" },
      h("input", { name: "lasting", type: "checkbox" }), "Remember it after this tab closes"),
  ];
}

function forgetButton(changed) {
  const onclick = () => {
    storeKey(null);
    changed();
  };
  return storedKey() && h("button", { type: "button", onclick }, "Forget key");
}

function save({ key, lasting }) {
  storeKey(key.value.trim(), lasting.checked);
}
