// The objects that are selected by their Cryptomatte names, and the look of each.
import {byId, element} from "./dom.js";

// From a name, or a pattern out of a params file, to what the user has changed.
const looks = new Map();
let onChange = () => {};

const literal = (name) => name.replace(/[*\\]/g, "\\$&");

function linearColor(hex) {
  const decoded = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  return [1, 3, 5].map((at) => Number(decoded(parseInt(hex.slice(at, at + 2), 16) / 255).toFixed(3))).join(",");
}

function control(name, key, caption, properties) {
  const look = looks.get(name);
  const input = element("input", {...properties, name: key, ariaLabel: `${caption} of ${name}`});
  const shown = element("output", {}, key in look ? look[key] : "as sent");
  input.value = look[key] || properties.value;
  input.onchange = () => {
    look[key] = shown.textContent = input.value;
    onChange();
  };
  return element("label", {}, caption, input, shown);
}

function show(opened) {
  const share = {type: "range", min: 0, max: 1, step: 0.01, value: 0};
  byId("looks").replaceChildren(...[...looks.keys()].map((name) => {
    const remove = element("button", {type: "button", ariaLabel: `Deselect ${name}`}, "Deselect");
    remove.onclick = () => {
      looks.delete(name);
      show();
      onChange();
    };
    return element("details", {open: name === opened}, element("summary", {}, name),
      control(name, "roughness", "Roughness", share), control(name, "metallic", "Metal", share),
      control(name, "color", "Metal colour", {type: "color", value: "#ffffff"}), remove);
  }));
}

export function startLooks(patterns, whenChanged) {
  onChange = whenChanged;
  looks.clear();
  patterns.forEach((pattern) => looks.set(pattern, {}));
  show(patterns[0]);
}

export function selectObject(name) {
  const pattern = literal(name);
  const isNew = !looks.has(pattern);
  looks.set(pattern, looks.get(pattern) || {});
  show(pattern);
  if (isNew) {
    onChange();
  }
}

// A query splits names at commas, so a wildcard stands in for one.
export function lookSettings() {
  const inQuery = (pattern) => pattern.replace(/,/g, "*");
  const settings = looks.size ? {"mask.objects": [...looks.keys()].map(inQuery).join(",")} : {};
  [...looks].filter(([, look]) => Object.keys(look).length).forEach(([pattern, look], index) => {
    settings[`materials.look${index + 1}.objects`] = inQuery(pattern);
    for (const [key, value] of Object.entries(look)) {
      settings[`materials.look${index + 1}.${key}`] = key === "color" ? linearColor(value) : value;
    }
  });
  return settings;
}
