// The settings form, made from the parameters in the API's description.
import {byId, element} from "./dom.js";

const SET_ELSEWHERE = ["output", "priority", "probe.x", "probe.y"];
const OPEN_GROUPS = ["material"];
const controls = [];

function makeInput(schema) {
  if (schema.enum) {
    return element("select", {}, ...schema.enum.map((name) => element("option", {}, name)));
  }
  if (schema.type === "boolean") {
    return element("input", {type: "checkbox", checked: schema.default});
  }
  if (schema.type === "number" || schema.type === "integer") {
    const step = schema.type === "integer" ? "1" : "any";
    return element("input", {type: "number", step, min: schema.minimum, max: schema.maximum, placeholder: "default" in schema ? schema.default : "auto"});
  }
  return element("input", {type: "text", placeholder: schema.type === "array" ? "r,g,b" : "auto"});
}

function showTracerSettings() {
  const tracer = byId("controls").elements.tracer.value;
  for (const {label, schema} of controls) {
    label.hidden = "x-tracers" in schema && !schema["x-tracers"].split(", ").includes(tracer);
  }
  for (const group of byId("controls").children) {
    group.hidden = !group.querySelector("label:not([hidden])");
  }
}

export function buildControls(parameters, onChange) {
  const form = byId("controls");
  const groups = {};
  for (const {name, schema} of Object.values(parameters).filter((each) => !SET_ELSEWHERE.includes(each.name) && !each.name.includes("*"))) {
    const group = name.includes(".") ? name.split(".")[0] : "general";
    const input = Object.assign(makeInput(schema), {name});
    const label = element("label", {title: schema.description}, name.replace(`${group}.`, "").replace(/_/g, " "), input);
    groups[group] = groups[group] || element("details", {open: OPEN_GROUPS.includes(group)}, element("summary", {}, group));
    groups[group].append(label);
    controls.push({label, input, schema});
  }
  form.append(...Object.values(groups));
  form.onsubmit = (event) => event.preventDefault();
  form.onchange = () => {
    showTracerSettings();
    onChange();
  };
  showTracerSettings();
}

// Only what differs from the defaults.
export function readSettings() {
  const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.value);
  const changed = controls.filter(({label, input, schema}) => !label.hidden && valueOf(input) !== "" && valueOf(input) !== schema.default);
  return Object.fromEntries(changed.map(({input}) => [input.name, valueOf(input)]));
}
