// Runs a task again and again, one run at a time.

const LONGEST_PAUSE = 10_000; // milliseconds
const HIDDEN_PAUSE = 30_000; // a tab out of sight still shows the session's state in its title

/** `task` must not throw. A slow server gets longer pauses. */
export function startPolling(task, pause) {
  let timer;
  let running = false;
  let again = false;
  let stopped = false;

  async function run() {
    clearTimeout(timer);
    again = running;
    if (running || stopped) return;
    running = true;
    const began = performance.now();
    await task();
    running = false;
    const rest = Math.min(LONGEST_PAUSE, Math.max(pause, 2 * (performance.now() - began)));
    timer = setTimeout(run, again ? 0 : document.hidden ? HIDDEN_PAUSE : rest);
  }

  document.addEventListener("visibilitychange", run);
  run();
  return {
    now: run,
    stop() {
      stopped = true;
      document.removeEventListener("visibilitychange", run);
    },
  };
}
