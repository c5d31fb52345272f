// What the list shows before there is any session.

import { h } from "./dom.js";
import { storedKey } from "./key.js";

export function welcome() {
  const sessions = new URL("v1/sessions", location.href);
  sessions.username = sessions.password = "";
  const curl = storedKey() ? 'curl -H "Authorization: Bearer $STOPRULE_API_KEY"' : "curl";
  const spec = '{"name": "first", "sampling": "independent", "precision": {"relative": 0.05}}';
  return h("section", { class: "card welcome" },
    h("h2", null, "No sessions yet"),
    h("p", { class: "muted" },
      "A session takes a simulation's output and says when its estimate is precise enough."),
    step("Open one. It appears here at once.",
      `ID=$(${curl} -s ${sessions} \\\n  -d '${spec}' \\\n  | grep -oE '[0-9a-f]{32}')`),
    step("Send it observations until the reply says stop.",
      `${curl} ${sessions}/$ID/observations \\\n  -d '[9.8, 10.4, 11.1, 8.9, 10.2]'`));
}

function step(text, command) {
  return [h("p", null, text), h("pre", { tabindex: 0 }, h("code", null, command))];
}
