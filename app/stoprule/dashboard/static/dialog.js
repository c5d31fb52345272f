// A modal form. It lives outside the polled part of the page, so a poll never touches it.

import { Problem } from "./api.js";
import { h } from "./dom.js";

/** `submit` gets the form's elements. If it throws a Problem, the form stays and shows why. */
export function openDialog({ title, body, action, extra, submit }) {
  const error = h("p", { class: "error", role: "alert" });
  const button = h("button", { class: "primary" }, action);

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true"; // `disabled` would drop the focus
    error.textContent = "";
    try {
      await submit(event.target.elements);
      dialog.close();
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      error.textContent = problem.message;
    } finally {
      button.ariaDisabled = null;
    }
  }

  const dialog = h("dialog", { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() },
    h("form", { onsubmit },
      h("h2", { id: "dialog-title" }, title),
      body,
      error,
      h("div", { class: "buttons" },
        button,
        extra,
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"))));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
