// Building and updating the page. Strings always become text nodes, never markup.

/** An element. An attribute named `on...` is a listener; a null or false one is left out. */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (present(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

/**
 * Make the parent's children look like these, touching only what differs, so that focus,
 * selection and scrolling survive a poll. Children are matched by `data-key`, or else in order.
 * A matched element keeps its old listeners.
 */
export function patch(parent, ...children) {
  const old = byIdentity(parent.childNodes);
  const fresh = byIdentity(nodes(children));
  for (const [identity, node] of old) if (!fresh.has(identity)) node.remove();
  let place = parent.firstChild;
  for (const [identity, model] of fresh) {
    const node = old.get(identity) ?? model;
    if (node !== model && !node.isEqualNode(model)) imitate(node, model);
    if (node === place) place = node.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function imitate(node, model) {
  if (node.nodeType === Node.TEXT_NODE) {
    node.data = model.data;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  patch(node, [...model.childNodes]);
}

function byIdentity(list) {
  const seen = new Map();
  const found = new Map();
  for (const node of list) {
    const kind = `${node.nodeName} ${node.dataset?.key ?? ""}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    found.set(`${seen.get(kind)} ${kind}`, node);
  }
  return found;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter(present)
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

function present(value) {
  return value != null && value !== false;
}
