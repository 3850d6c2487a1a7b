// The page's request as shell commands.
import {hasToken} from "./api.js";

function quoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replace(/'/g, "'\\''")}'`;
}

// A list goes as JSON, in which a name may have any character.
const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

// A params file can be added to, but nothing can be taken out of it.
function beyondFile(parts, settings) {
  const file = parts.find(({name}) => name === "params");
  const stated = file && Object.keys(file.settings).every((key) => key in settings) ? file.settings : null;
  const sets = Object.entries(settings).map(([key, value]) => [key, asText(value)]);
  return {
    files: parts.filter((part) => part !== file || stated),
    sets: sets.filter(([key, text]) => !stated || !(key in stated) || asText(stated[key]) !== text),
  };
}

export function curlLine(parts, settings, output) {
  const {files, sets} = beyondFile(parts, settings);
  const path = (file) => (/[",;\\]/.test(file.name) ? `"${file.name.replace(/["\\]/g, "\\$&")}"` : file.name);
  const fields = files.map(({name, file}) => `-F ${quoted(`${name}=@${path(file)}`)}`);
  const url = new URL(`v1/render?${new URLSearchParams(sets)}`, location.href).href;
  const authorization = hasToken() ? ['-H "Authorization: Bearer $SSR_TOKEN"'] : [];
  return ["curl -sS --fail-with-body", ...authorization, ...fields, quoted(url), "-o", output].join(" ");
}

export function ssrctlLine(parts, settings, output) {
  const {files, sets} = beyondFile(parts, settings);
  const option = (name) => (name === "gbuffer" ? "" : `--${name.split(".")[0].replace(/_/g, "-")} `);
  // ssrctl finds a view's parameters beside it, and numbers the views in their order.
  const paths = files.filter(({name}) => !name.endsWith(".params")).sort((a, b) => a.name.localeCompare(b.name))
    .map(({name, file}) => option(name) + quoted(file.name.replace(/^-/, "./-")));
  const options = sets.map(([key, text]) => `--set ${quoted(`${key}=${text}`)}`);
  return ["ssrctl --url", quoted(new URL(".", location.href).href), "render", ...paths, ...options, "-o", output].join(" ");
}
