// Talking to the server. Paths are relative, so the console also works under a proxy's prefix.

export const session = { access: "read", role: "viewer", name: null, keyed: false, search_posts: 0, thresholds: {} };
export const canDecide = () => ["admin", "moderator"].includes(session.role);
export const path = (resource, id) => `${resource}/${encodeURIComponent(id)}`;

/** Throws an error with the server's message and `status`. A string is sent as it is, and anything else as JSON. */
export async function api(address, method = "GET", body = undefined) {
  let response;
  try {
    response = await fetch(address, { method, body: typeof body === "string" ? body : JSON.stringify(body) });
  } catch {
    throw new Error("The server does not answer.");
  }
  // The session has ended, and the same address now gives the sign-in page.
  if (response.status === 401) location.reload();
  const answer = await response.json().catch(() => null);
  if (!response.ok) {
    const error = new Error(answer?.error?.message ?? `The server answered ${response.status}.`);
    throw Object.assign(error, { status: response.status });
  }
  if (answer?.queues) showWaiting(answer.queues.all);
  return answer;
}

function showWaiting(count) {
  const badge = document.getElementById("waiting");
  badge.textContent = count.toLocaleString();
  badge.hidden = !count;
}

/** Runs `step` now and then every `ms` while the tab is visible, until `signal` aborts. */
export async function poll(step, ms, signal) {
  await step();
  while (!signal.aborted) {
    await new Promise((resolve) => setTimeout(resolve, ms));
    if (!signal.aborted && !document.hidden) await step();
  }
}

/** Wraps a request so that only the latest call's answer is used: a slow one cannot overwrite a newer one. */
export function newestOnly(request, use, fail) {
  let calls = 0;
  return async (...args) => {
    const mine = ++calls;
    try {
      const answer = await request(...args);
      if (mine === calls) await use(answer);
    } catch (error) {
      if (mine === calls) fail(error);
    }
  };
}
