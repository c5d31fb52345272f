// The address after "#": `/` for the list or `/sessions/ID`, and a query for what is chosen there.

export function currentRoute() {
  const [, path, search] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  const id = /^\/sessions\/([^/]+)\/?$/.exec(path)?.[1] ?? null;
  return { id, query: new URLSearchParams(search) };
}

export function sessionLink(id) {
  return `#/sessions/${id}`;
}

/** This page's address with parameters replaced. Null or "" removes one; a list repeats it. */
export function linkWith(changes) {
  const { id, query } = currentRoute();
  for (const [name, values] of Object.entries(changes)) {
    query.delete(name);
    for (const value of [values ?? []].flat()) if (value !== "") query.append(name, value);
  }
  return (id ? sessionLink(id) : "#/") + (query.size ? `?${query}` : "");
}

/** Go there without adding a step for the Back button. */
export function choose(changes) {
  location.replace(linkWith(changes));
}
