// Streams the waits of an M/M/1 queue to Stoprule until their mean is known to 10%.
//
//     node mm1.mjs
//
// Needs Node.js 18 or later. Reads STOPRULE_SERVER and STOPRULE_API_KEY.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

const SPEC = { name: "mm1-javascript", precision: { relative: 0.1 } };
const BATCH_SIZE = 2000;
const ATTEMPTS = 60;
const PASSING = new Set([408, 429, 502, 503, 504]);

const server = (process.env.STOPRULE_SERVER || "http://127.0.0.1:8000").replace(/\/$/, "");
const key = process.env.STOPRULE_API_KEY;

// The simulator: Lindley's recursion.
function* waits() {
  const exponential = (rate) => -Math.log(1 - Math.random()) / rate;
  for (let wait = 0; ; wait = Math.max(wait + exponential(1) - exponential(0.8), 0)) {
    yield wait;
  }
}

// A request is repeated unchanged: its offset or Idempotency-Key makes that safe.
async function post(path, body, extraHeaders = {}) {
  const headers = { "Content-Type": "application/json", ...extraHeaders };
  if (key) headers.Authorization = `Bearer ${key}`;
  const request = { method: "POST", headers, body: JSON.stringify(body) };
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (attempt > 1) await sleep(1000 * Math.min(attempt - 1, 5));
    let response, text;
    try {
      response = await fetch(server + path, { ...request, signal: AbortSignal.timeout(120_000) });
      text = await response.text(); // the connection can also break in mid-reply
    } catch (error) {
      console.error(`${server}: ${error.cause?.message ?? error.message}`);
      continue;
    }
    if (response.ok) return JSON.parse(text);
    if (!PASSING.has(response.status)) throw new Error(`${response.status}: ${text}`);
  }
  throw new Error(`gave up on ${server}${path}`);
}

let status = await post("/v1/sessions", SPEC, { "Idempotency-Key": randomUUID() });
const path = `/v1/sessions/${status.id}/observations`;
const queue = waits();

for (let offset = 0; status.decision === "continue"; offset += BATCH_SIZE) {
  const values = Array.from({ length: BATCH_SIZE }, () => queue.next().value);
  status = await post(path, { values, offset });
}

const { lower, upper } = status.interval;
console.log(`mean wait ${status.estimate} in [${lower}, ${upper}] after ${status.n} customers`);
