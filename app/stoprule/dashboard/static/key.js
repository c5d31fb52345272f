// Where the API key is kept: for this tab, or for the browser if the user asks.

const NAME = "stoprule.key";

let typed = null; // all there is where the browser forbids storage

export function storedKey() {
  try {
    return sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME);
  } catch {
    return typed;
  }
}

/** Keep a key, or forget it if null. */
export function storeKey(key, lasting = false) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(NAME);
    if (key) (lasting ? localStorage : sessionStorage).setItem(NAME, key);
  } catch {
    typed = key;
  }
}
