// The selected object, and its look: presets and sliders over the settings' `materials`.
import {button, byId, element, slider} from "./dom.js";
import {drawOutlines, map} from "./objects.js";
import {change, onChange, preview, removing, rest, settings} from "./state.js";

// The metals' colours are their reflectances at normal incidence, and 1.33 is water's index.
const PRESETS = {
  Polished: [{roughness: 0.08, metallic: 0, ior: 1.5}, "#fff 8%, #8a5a3c 16%, #2e1c12"],
  Wet: [{roughness: 0.02, metallic: 0, ior: 1.33}, "#fff 6%, #37485a 10%, #10161d"],
  Chrome: [{roughness: 0.04, metallic: 1, color: [0.65, 0.66, 0.66]}, "#fff 10%, #b9c2cc 40%, #30343a 55%, #9aa3ad"],
  Gold: [{roughness: 0.15, metallic: 1, color: [1, 0.77, 0.34]}, "#fff6d5 8%, #e2ae3f 40%, #5e4008"],
  Satin: [{roughness: 0.35, metallic: 0, ior: 1.5}, "#d8cfc8, #8a6a56 45%, #3a2a20"],
  Matte: [{roughness: 0.9, metallic: 0, ior: 1.5}, "#9c7c68, #4d3a2e"],
};
const SLIDERS = {
  roughness: ["Roughness", {min: 0, max: 1, step: 0.01}, 0.3],
  metallic: ["Metal", {min: 0, max: 1, step: 0.01}, 0],
  ior: ["Index", {min: 1, max: 3, step: 0.01}, 1.5],
  color: ["Colour", {type: "color"}, [0.9, 0.9, 0.9]],
};
const VALUES = Object.keys(SLIDERS);
const LISTS = /^(mask|materials\.[^.]+)\.(objects|materials|ids)$/;

const controls = {};
// A place in map.objects, or -1.
let selected = -1;
// While a look is being changed, its outline would be in the way.
let isOutlined = false;

const listOf = (key) => [].concat(settings[key] === undefined ? [] : settings[key]);
const literal = (name) => (typeof name === "string" ? name.replace(/\*/g, "\\*") : name);

function matches(pattern, name) {
  const escaped = (text) => text.replace(/[^\w]/g, "\\$&");
  const source = String(pattern).replace(/\\(\*)|(\*)|[^]/g, (all, plain, star) => (star ? "[^]*" : escaped(plain || all)));
  return new RegExp(`^${source}$`).test(name);
}

// What the keys of the selection's look start with. Of two looks the later wins. Null where it has none yet.
function prefix() {
  const owns = (key) => LISTS.test(key) && key.startsWith("materials.") && key.endsWith(`.${map.kind}`) &&
    listOf(key).some((pattern) => matches(pattern, map.objects[selected]));
  const key = selected < 0 ? null : Object.keys(settings).filter(owns).pop();
  return map.kind ? key && key.replace(/[^.]+$/, "") : "material.";
}

// A frame without objects has one material, which has no colour.
function changesFor(values) {
  let start = prefix();
  const changes = {};
  for (let number = 1; !start; number++) {
    if (!Object.keys(settings).some((key) => key.startsWith(`materials.look${number}.`))) {
      start = `materials.look${number}.`;
      changes[start + map.kind] = [literal(map.objects[selected])];
    }
  }
  Object.keys(values).filter((name) => map.kind || name !== "color").forEach((name) => (changes[start + name] = values[name]));
  isOutlined = false;
  return changes;
}

function fromHex(hex) {
  const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  return [1, 3, 5].map((at) => Number(linear(parseInt(hex.slice(at, at + 2), 16) / 255).toFixed(3)));
}

function toHex(color) {
  const encoded = (value) => (value <= 0.0031308 ? 12.92 * value : 1.055 * value ** (1 / 2.4) - 0.055);
  return `#${String(color).split(",").map((value) => Math.round(255 * encoded(Number(value))).toString(16).padStart(2, "0")).join("")}`;
}

function chip(key, patterns, onRemove) {
  const text = patterns.map((pattern) => String(pattern).replace(/\\\*/g, "*")).join(", ");
  const place = map.objects.findIndex((name) => key.endsWith(`.${map.kind}`) && patterns.some((pattern) => matches(pattern, name)));
  return element("span", {}, button({disabled: place < 0}, () => select(place), text), button({ariaLabel: `Restore ${text}`}, () => {
    change(onRemove());
    byId("object").focus();
  }, "×"));
}

function chipsOf(key) {
  if (!key.startsWith("mask.")) {
    return [chip(key, listOf(key), () => removing(new RegExp(`^materials\\.${key.split(".")[1]}\\.`)))];
  }
  const others = (pattern) => listOf(key).filter((each) => each !== pattern);
  return listOf(key).map((pattern) => chip(key, [pattern], () => ({[key]: others(pattern).length ? others(pattern) : undefined})));
}

function show() {
  const start = prefix();
  const value = (name) => (start ? settings[start + name] : undefined);
  const canEdit = selected >= 0 || !map.kind;
  byId("object").value = selected;
  byId("presets").hidden = byId("sliders").hidden = !canEdit;
  byId("hint").textContent = !map.kind ? "The frame has no Cryptomatte or ids pass, so every surface changes."
    : canEdit ? "" : "Click an object in the picture to give it a look.";
  for (const [name, [, , fallback]] of Object.entries(SLIDERS)) {
    const own = value(name) === undefined ? fallback : value(name);
    controls[name].show(name === "color" ? toHex(own) : own, value(name) === undefined ? "as is" : name === "color" ? "" : own);
  }
  controls.color.label.hidden = !map.kind || !(value("metallic") > 0);
  controls.ior.label.hidden = value("metallic") >= 1;
  Object.values(PRESETS).forEach(([preset], index) => {
    byId("presets").children[index].ariaPressed = VALUES.every((name) => String(preset[name]) === String(value(name)));
  });
  const keys = Object.keys(settings).filter((key) => LISTS.test(key));
  const signature = JSON.stringify([keys.map(listOf), keys, map.objects.length]);
  if (byId("looks").dataset.signature !== signature) {
    byId("looks").dataset.signature = signature;
    byId("looks").replaceChildren(...keys.flatMap(chipsOf));
  }
  outline(-1);
}

export function outline(hovered) {
  drawOutlines(isOutlined ? selected : -1, hovered);
}

export function select(place) {
  selected = place;
  isOutlined = true;
  show();
}

// With no names and no material, the server would make every surface a mirror.
export function isUnchanged() {
  return Boolean(map.kind) && !Object.keys(settings).some((key) => LISTS.test(key) || /^(material\.|effect$)/.test(key));
}

export function listObjects() {
  const named = map.objects.map((name, place) => [name, place]).filter(([name]) => name !== null);
  named.sort(([a], [b]) => String(a).localeCompare(String(b), undefined, {numeric: true}));
  byId("object").replaceChildren(element("option", {value: -1}, map.kind ? "None selected" : "Every surface"),
    ...named.map(([name, place]) => element("option", {value: place}, String(name))));
  delete byId("looks").dataset.signature;
  select(-1);
}

export function setUpLooks() {
  const blank = Object.fromEntries(VALUES.map((name) => [name, undefined]));
  for (const [name, [preset, shades]] of Object.entries(PRESETS)) {
    const ball = element("span", {});
    ball.style.background = `radial-gradient(circle at 35% 30%, ${shades})`;
    byId("presets").append(button({name}, () => change(changesFor({...blank, ...preset})), ball, name));
  }
  for (const [name, [caption, properties]] of Object.entries(SLIDERS)) {
    const onValue = (text) => preview(changesFor({[name]: name === "color" ? fromHex(text) : Number(text)}));
    controls[name] = slider(caption, {...properties, name}, onValue, rest);
    byId("sliders").append(controls[name].label);
  }
  byId("object").onchange = () => select(Number(byId("object").value));
  onChange(show);
}
