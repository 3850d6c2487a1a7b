// The chosen files, and which part each one is.
import {byId, element} from "./dom.js";

export const parts = [];

// Only a first guess, which the list lets the user change.
function guessPart(fileName, names) {
  const lower = fileName.toLowerCase().replace(/[- ]/g, "_").replace("colour", "color");
  const view = lower.match(/(?:view|pano[a-z]*)_?([1-4])\.(exr|json)$/);
  if (view) {
    return `view.${view[1]}${view[2] === "json" ? ".params" : ""}`;
  }
  const named = names.filter((name) => lower.includes(name)).sort((a, b) => b.length - a.length)[0];
  const byType = lower.endsWith(".json") ? "params" : lower.endsWith(".hdr") ? "environment" : null;
  return byType || named || (lower.endsWith(".exr") ? "gbuffer" : "color");
}

function showFiles(names, onChange) {
  byId("files").replaceChildren(...parts.map((part) => {
    const options = names.map((name) => element("option", {selected: name === part.name}, name));
    const select = element("select", {ariaLabel: `Part for ${part.file.name}`}, ...options);
    const remove = element("button", {type: "button", ariaLabel: `Remove ${part.file.name}`}, "Remove");
    select.onchange = () => {
      part.name = select.value;
      onChange();
    };
    remove.onclick = () => {
      parts.splice(parts.indexOf(part), 1);
      showFiles(names, onChange);
      byId("choose").focus();
      onChange();
    };
    return element("li", {}, element("span", {}, part.file.name), select, remove);
  }));
}

// A new multi-layer frame starts afresh; any other file takes the place of an earlier one for its part.
export function addFiles(files, names, onChange) {
  const added = [...files].map((file) => ({name: guessPart(file.name, names), file}));
  const kept = parts.filter((old) => !added.some(({name}) => name === "gbuffer" || name === old.name));
  parts.splice(0, parts.length, ...kept, ...added);
  showFiles(names, onChange);
  onChange();
}
