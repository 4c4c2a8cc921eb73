// Talks to the console's server. The token arrives in the address's fragment, which no request carries.

function takeToken() {
  const words = location.hash.slice(1).split("&");
  const given = words.find((word) => word.startsWith("token="));
  if (!given) return;
  sessionStorage.setItem("token", given.slice("token=".length));
  const rest = words.filter((word) => word !== given).join("&");
  history.replaceState(null, "", location.pathname + (rest && `#${rest}`));
}
takeToken();
addEventListener("hashchange", takeToken);

export const hasToken = () => sessionStorage.getItem("token") !== null;

async function call(path, options = {}) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem("token")}`;
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Error("The console's server does not answer. If the run is over, open it with: orbitwin console RUN");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export const fetchView = (query) => call(`api/view?${query}`);
export const searchFields = (words) => call(`api/fields?${new URLSearchParams(words)}`);
export const fetchCoastlines = () => call("api/coastlines");

/** Resolves with the verdict: { accepted, reason }. */
export const sendCommand = (order) => call("api/command", { method: "POST", body: JSON.stringify(order) });
