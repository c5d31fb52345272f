// The list's filters. They live in the address; this form only reads and writes it.

import { h, patch } from "./dom.js";
import { userText } from "./parts.js";
import { choose, currentRoute } from "./route.js";

const STATES = ["running", "converged", "exhausted", "closed"];
const TYPING_PAUSE = 200; // milliseconds

/** The list's query for the API, from the address. */
export function currentFilter() {
  const { query } = currentRoute();
  return {
    search: query.get("search"),
    state: query.get("state"),
    tag: query.getAll("tag"),
    cursor: query.get("cursor"),
  };
}

export function filterForm() {
  let typing = null;
  const filterBy = (changes) => choose({ ...changes, cursor: null });

  const search = h("input", {
    type: "search",
    placeholder: "Search names",
    "aria-label": "Search names",
    maxlength: 200,
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(() => {
        typing = null;
        filterBy({ search: search.value });
      }, TYPING_PAUSE);
    },
  });
  const tag = h("input", {
    placeholder: "Tag or tag:value ↵",
    "aria-label": "Add a tag filter",
    maxlength: 401,
  });
  const addTag = (event) => {
    event.preventDefault();
    filterBy({ tag: [...new Set([...currentFilter().tag, tag.value.trim()])] });
    tag.value = "";
  };
  const radios = ["", ...STATES].map((value) =>
    h("input", { type: "radio", name: "state", value, onchange: () => filterBy({ state: value }) }));
  const chips = h("div", { class: "tags" });

  function chip(label) {
    const onclick = () => {
      filterBy({ tag: currentFilter().tag.filter((other) => other !== label) });
      tag.focus();
    };
    const attributes = { class: "tag", "data-key": label, "aria-label": `Remove filter ${label}` };
    return h("button", { ...attributes, onclick }, userText(label), " ×");
  }

  return {
    element: h("div", { class: "filters", role: "search" },
      h("div", { class: "segments", role: "radiogroup", "aria-label": "State" },
        radios.map((radio) => h("label", null, radio, radio.value || "all"))),
      search,
      h("form", { onsubmit: addTag }, tag),
      chips),
    show(filter) {
      const wanted = filter.search ?? "";
      if (typing === null && search.value !== wanted) search.value = wanted;
      for (const radio of radios) radio.checked = radio.value === (filter.state ?? "");
      patch(chips, filter.tag.map(chip));
    },
    leave: () => clearTimeout(typing),
  };
}
