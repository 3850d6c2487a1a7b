// The chosen files, and which part each one is.
import {button, byId, element} from "./dom.js";
import {sniff} from "./sniff.js";

const VIEWS = ["1", "2", "3", "4", "5", "6", "7", "8"].map((number) => `view.${number}`);

// Each is {name, file}, with what sniff() found.
export let parts = [];
let passNames = [];
let onReassigned = null;

const stemOf = ({file}) => file.name.replace(/\.json$/i, "").replace(/\.exr$/i, "");
const isTaken = (name) => parts.some((part) => part.name === name);

function put(name, found) {
  parts = [...parts.filter((part) => part.name !== name), {...found, name}];
}

// A file's name only chooses among what its contents allow, and only by whole words.
function passFor({file, passes}, taken) {
  const words = `_${file.name.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase().replace(/colour/g, "color").replace(/[^a-z]+/g, "_")}_`;
  const named = passes.filter((name) => words.includes(`_${name}_`) || words.includes(`_${name}s_`));
  return named.sort((a, b) => b.length - a.length)[0] || passes.find((name) => !taken.includes(name)) || passes[0];
}

// A panorama, by its parameters or by its shape and few passes. Any other view must come with its frame, or be named.
function looksLikeView(found, notes, frame) {
  const own = notes.find((note) => stemOf(note) === stemOf(found));
  const {width, height, channels} = found.layers;
  if (own && own.settings["camera.panorama"]) {
    return true;
  }
  const main = frame && (frame.layers || {channels: {length: Infinity}});
  return Boolean(main) && channels.length < main.channels.length && width === 2 * height;
}

// Returns whether a new frame has come, and the settings of any JSON that is not a view's.
export async function addFiles(files) {
  const found = await Promise.all(files.map(sniff));
  const notes = found.filter(({settings}) => settings);
  const layered = found.filter(({layers}) => layers).sort((a, b) => b.layers.channels.length - a.layers.channels.length);
  let isNewFrame = false;
  for (const each of layered) {
    const frame = parts.find(({name}) => name === "gbuffer" || name === "color");
    if (isNewFrame || looksLikeView(each, notes, frame)) {
      const name = VIEWS.find((view) => !isTaken(view)) || VIEWS[VIEWS.length - 1];
      const own = notes.findIndex((note) => stemOf(note) === stemOf(each));
      put(name, each);
      notes.splice(own, own < 0 ? 0 : 1).forEach((note) => put(`${name}.params`, note));
    } else {
      parts = [{...each, name: "gbuffer"}];
      isNewFrame = true;
    }
  }
  const taken = [];
  for (const each of found.filter(({passes}) => passes)) {
    taken.push(passFor(each, layered.length || isTaken("gbuffer") ? [...taken, "color", "depth"] : taken));
    put(taken[taken.length - 1], each);
  }
  for (const note of notes) {
    const view = parts.find((part) => VIEWS.includes(part.name) && stemOf(part) === stemOf(note));
    put(view ? `${view.name}.params` : "params", note);
    note.isOfView = Boolean(view);
  }
  showFiles();
  return {isNewFrame, loaded: Object.assign({}, ...notes.filter((note) => !note.isOfView).map((note) => note.settings))};
}

export function forgetFiles() {
  parts = [];
}

function row(part) {
  const names = part.settings ? ["params", ...VIEWS.map((view) => `${view}.params`)] : [...passNames, ...VIEWS];
  const select = element("select", {ariaLabel: `What ${part.file.name} is`},
    ...names.map((name) => element("option", {selected: name === part.name}, name)));
  select.onchange = () => {
    parts = parts.map((each) => (each === part ? {...part, name: select.value} : each));
    part = parts.find(({file}) => file === part.file);
    onReassigned(part.name === "params" ? part.settings : {});
  };
  const remove = button({ariaLabel: `Remove ${part.file.name}`}, () => {
    parts = parts.filter(({file}) => file !== part.file);
    showFiles();
    byId("choose").focus();
    onReassigned({});
  }, "×");
  return element("li", {}, element("span", {}, part.file.name), select, remove);
}

function showFiles() {
  byId("files").replaceChildren(...parts.map(row));
  byId("files-fold").open = parts.filter(({name}) => name !== "params").length > 1;
}

export function setUpFiles(names, whenReassigned) {
  passNames = names.filter((name) => name !== "params");
  onReassigned = whenReassigned;
}
