// Water, with a level to drag.
import {byId, slider} from "./dom.js";
import {change, onChange, preview, removing, rest, settings} from "./state.js";

const controls = {};
let levels = [0, 1];

function show() {
  const isOn = settings.effect === "water";
  byId("water").checked = isOn;
  byId("water-sliders").hidden = !isOn;
  for (const [key, control] of Object.entries(controls)) {
    const value = Number(settings[key] || 0);
    control.show(value, Number(value.toPrecision(3)));
  }
}

// The lowest and the highest level that are worth trying in this frame.
export function useLevels(found) {
  levels = found && found[1] > found[0] ? found : [0, 1];
  Object.assign(controls["water.level"].input, {min: levels[0], max: levels[1], step: (levels[1] - levels[0]) / 200});
  show();
}

export function setUpWater() {
  const rounded = (value) => Number(Number(value).toPrecision(6));
  for (const [key, caption, range] of [["water.level", "Level", {}], ["water.ripples", "Ripples", {min: 0, max: 0.15, step: 0.005}]]) {
    controls[key] = slider(caption, {...range, name: key}, (text) => preview({[key]: rounded(text)}), rest);
    byId("water-sliders").append(controls[key].label);
  }
  byId("water").onchange = () => change(byId("water").checked
    ? {"effect": "water", "water.level": rounded(levels[0] + 0.08 * (levels[1] - levels[0]))}
    : removing(/^(effect$|water\.)/));
  onChange(show);
}
