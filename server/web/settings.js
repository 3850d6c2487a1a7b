// Every other setting, made from the parameters in the API's description.
import {byId, element} from "./dom.js";
import {change, onChange, settings, without} from "./state.js";

const SET_ELSEWHERE = /\*|^(output|priority|quality|exposure|probe\..|camera\.panorama)$/;

// By the start of a key: whether it does anything in the request as it stands.
const APPLIES = {
  "water.": () => settings.effect === "water",
  "occlusion.": () => settings.effect === "occlusion",
  "indirect.": () => settings.effect === "indirect",
  "bounces": () => !settings.effect || settings.effect === "reflection",
  "tone_map": () => !settings["color.view"],
};

const rows = [];

function applies({name, schema}) {
  const isForTracer = !schema["x-tracers"] || schema["x-tracers"].split(", ").includes(settings.tracer || "exact");
  return isForTracer && Object.keys(APPLIES).every((start) => !name.startsWith(start) || APPLIES[start]());
}

// The server refuses some of those that do nothing, so they are kept for later but not sent.
export function applicableSettings() {
  return without(settings, (key) => rows.some((row) => row.name === key && !applies(row)));
}

export const settingNames = () => rows.map(({name}) => name);

function makeInput({name, schema}) {
  const choices = schema.enum || (schema.type === "boolean" && ["true", "false"]);
  if (choices) {
    return element("select", {name}, ...choices.map((choice) => element("option", {}, choice)));
  }
  const isNumber = schema.type === "number" || schema.type === "integer";
  const range = isNumber ? {step: schema.type === "integer" ? 1 : "any", min: schema.minimum, max: schema.maximum} : {};
  return element("input", {name, type: isNumber ? "number" : "text", placeholder: "default" in schema ? schema.default : "auto", ...range});
}

function valueOf({input, schema}) {
  if (input.value === "" || input.value === String(schema.default)) {
    return undefined;
  }
  try {
    return schema.type === "string" ? input.value : JSON.parse(schema.type === "array" && !input.value.startsWith("[") ? `[${input.value}]` : input.value);
  } catch (error) {
    return input.value;
  }
}

function show() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const isNamed = rows.some(({name}) => name === words[0]);
  for (const row of rows) {
    const value = settings[row.name];
    const text = `${row.name} ${isNamed ? "" : row.schema.description}`.toLowerCase();
    row.label.hidden = !applies(row) || !words.every((word) => text.includes(word));
    const fallback = row.input.type === "select-one" ? row.schema.default : "";
    row.input.value = value === undefined ? fallback : typeof value === "string" ? value : JSON.stringify(value);
  }
}

export function revealSetting(name) {
  byId("settings-fold").open = true;
  byId("search").value = name;
  show();
  (byId("settings").querySelector("label:not([hidden]) > [name]") || byId("search")).focus();
}

export function setUpSettings(parameters) {
  for (const {name, schema} of Object.values(parameters).filter((each) => !SET_ELSEWHERE.test(each.name) && each.name !== "frame")) {
    const row = {name, schema, input: makeInput({name, schema})};
    row.label = element("label", {}, name, row.input, element("small", {}, schema.description.replace(/`/g, "")));
    row.input.onchange = () => change({[name]: valueOf(row)});
    rows.push(row);
  }
  byId("settings").append(...rows.map(({label}) => label));
  byId("search").oninput = show;
  onChange(show);
  show();
}
