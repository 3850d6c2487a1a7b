// Errors, warnings and inferred readings, each with the way to its setting.
import {button, byId, element} from "./dom.js";
import {revealSetting, settingNames} from "./settings.js";

const mend = (name, text) => button({className: "mend"}, () => revealSetting(name), text);

// The server's sentences name the parameter that mends them.
function withMends(sentence) {
  return sentence.split(/([a-z_]+(?:\.[a-z_0-9]+)+)/).map((piece) => (settingNames().includes(piece) ? mend(piece, piece) : piece));
}

function fill(id, content, makeChildren) {
  // Left alone while nothing changes, so that a button in it keeps the focus.
  if (byId(id).dataset.content !== JSON.stringify(content)) {
    byId(id).dataset.content = JSON.stringify(content);
    byId(id).replaceChildren(...makeChildren());
  }
}

export function showError(problem) {
  const detail = problem && (problem.detail || `The server cannot be reached (${problem.message}). Check that ssrd is running.`);
  byId("error").hidden = !problem;
  fill("error", detail, () => (problem ? withMends(detail) : []));
  byId("token-form").hidden = !problem || problem.code !== "unauthorized";
  if (!byId("token-form").hidden) {
    byId("token").focus();
  }
}

function settingFor(topic) {
  const named = {camera: "camera.", specular_light: "channels.specular", lights: "camera.camera_to_world"}[topic] || topic;
  return [named, `channels.${topic.split(".")[0]}`].find((start) => settingNames().some((name) => name.startsWith(start)));
}

export function showNotes({warnings, assumed, omitted}) {
  const all = omitted ? [...warnings, `Left out: ${omitted}`] : warnings;
  byId("warnings").hidden = !all.length;
  fill("warnings", all, () => all.map((warning) => element("p", {}, ...withMends(warning))));
  byId("inferred-count").textContent = Object.keys(assumed).length;
  fill("inferred", assumed, () => Object.entries(assumed).map(([topic, reading]) =>
    element("li", {}, settingFor(topic) ? mend(settingFor(topic), topic) : topic, `: ${reading}`)));
}
