// What the list shows before there is any session.

import { h } from "./dom.js";
import { storedKey } from "./key.js";

export function welcome() {
  const server = location.origin + location.pathname.replace(/\/[^/]*$/, "");
  const curl = storedKey() ? 'curl -H "Authorization: Bearer $STOPRULE_API_KEY"' : "curl";
  const spec = '{"name": "first", "sampling": "independent", "precision": {"relative": 0.05}}';
  const commands = [
    `ID=$(${curl} -s ${server}/v1/sessions \\`,
    `  -d '${spec}' \\`,
    "  | grep -oE '[0-9a-f]{32}')",
    `${curl} ${server}/v1/sessions/$ID/observations -d '[9.8, 10.4, 11.1, 8.9, 10.2]'`,
  ];
  return h("section", { class: "card welcome" },
    h("h2", null, "No sessions yet"),
    h("p", { class: "muted" },
      "A session takes a simulation's output and says when its estimate is precise enough."),
    h("p", null, "Open one and send it a first batch. It appears here at once."),
    h("pre", { tabindex: 0 }, h("code", null, commands.join("\n"))),
    h("p", null,
      "Or let ", h("code", null, `stoprule demo --server ${server}`), " stream a simulated queue."));
}
