// Requests to the server, and the same requests as shell commands. A part is {name, file}.

let token = "";

export function useToken(value) {
  token = value.trim();
}

// Throws the API's problem document.
export async function call(path, options = {}) {
  const reply = await fetch(path, {...options, headers: token ? {Authorization: `Bearer ${token}`} : {}});
  if (reply.ok) {
    return reply;
  }
  throw await reply.json().catch(() => ({detail: `The server answered ${reply.status}.`}));
}

export function post(path, parts, settings, signal) {
  const body = new FormData();
  parts.forEach(({name, file}) => body.append(name, file));
  return call(`${path}?${new URLSearchParams(settings)}`, {method: "POST", body, signal});
}

function quoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replace(/'/g, "'\\''")}'`;
}

export function curlLine(parts, settings, output) {
  const path = (file) => (/[",;\\]/.test(file.name) ? `"${file.name.replace(/["\\]/g, "\\$&")}"` : file.name);
  const fields = parts.map(({name, file}) => `-F ${quoted(`${name}=@${path(file)}`)}`);
  const url = new URL(`v1/render?${new URLSearchParams(settings)}`, location.href).href;
  const authorization = token ? ['-H "Authorization: Bearer $SSR_TOKEN"'] : [];
  return ["curl -sS --fail-with-body", ...authorization, ...fields, quoted(url), "-o", output].join(" ");
}

export function ssrctlLine(parts, settings, output) {
  const path = (file) => quoted(file.name.replace(/^-/, "./-"));
  const option = (name) => (name === "gbuffer" ? "" : `--${name.split(".")[0].replace(/_/g, "-")} `);
  // ssrctl finds a view's parameters beside it.
  const files = parts.filter(({name}) => !name.endsWith(".params")).map(({name, file}) => option(name) + path(file));
  const sets = Object.entries(settings).map(([key, value]) => `--set ${quoted(`${key}=${value}`)}`);
  return ["ssrctl --url", quoted(new URL(".", location.href).href), "render", ...files, ...sets, "-o", output].join(" ");
}
