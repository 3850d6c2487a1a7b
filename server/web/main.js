// Joins the page's pieces.
import {call, KeptFrame, useToken} from "./api.js";
import {curlLine, ssrctlLine} from "./commands.js";
import {byId, element, saveFile} from "./dom.js";
import {addFiles, forgetFiles, parts, setUpFiles} from "./files.js";
import {outline, select, setUpLooks} from "./looks.js";
import {showError} from "./notes.js";
import {map, objectAt} from "./objects.js";
import {currentFrame, currentRequest, refresh, useFrame} from "./renderer.js";
import {applicableSettings, setUpSettings} from "./settings.js";
import * as state from "./state.js";
import {drawRay, setUpViewer, showTag} from "./viewer.js";
import {setUpWater} from "./water.js";

const PICTURES = ["composite", "reflection", "confidence", "outcome", "steps", "added", "kept"];
const LOOK = /^(materials?|mask|water)\.|^effect$/;
const OF_ONE_FRAME = /^(camera|depth|normal|position|channels|view|lights|environment)\./;

// What failed for lack of a token is tried again with one.
let lastAction = refresh;

async function attempt(action) {
  lastAction = action;
  try {
    await action();
  } catch (problem) {
    byId("status").textContent = "";
    showError(problem);
  }
}

const fileName = (request) => `${request.output === "frame" ? "frame" : "polished"}.${(request.format || "png").replace("16", "")}`;

function showState() {
  const request = currentRequest();
  byId("undo").disabled = !state.canUndo();
  byId("redo").disabled = !state.canRedo();
  byId("exposure").value = state.settings.exposure || 0;
  byId("ssrctl").textContent = ssrctlLine(parts, request, fileName(request));
  byId("curl").textContent = curlLine(parts, request, fileName(request));
  refresh();
}

// Only what has changed is uploaded again, which a params file never is.
function useParts(loaded, dropped = {}) {
  const images = parts.filter(({name}) => name !== "params");
  const kept = currentFrame();
  const hasLook = Object.keys(loaded).some((key) => LOOK.test(key));
  const hasCamera = Object.keys(loaded).some((key) => key.startsWith("camera."));
  if (!kept || kept.parts.length !== images.length || kept.parts.some((part, i) => part !== images[i])) {
    useFrame(null);
  }
  const replaced = {...dropped, ...(hasLook ? state.removing(LOOK) : {}), ...(hasCamera ? state.removing(/^camera\./) : {})};
  state.change({...replaced, ...state.without(loaded, (key) => /^(output|quality|probe\..)$/.test(key))});
  if (!currentFrame() && images.length) {
    useFrame(new KeptFrame(images));
  }
  document.body.classList.toggle("has-frame", images.length > 0 && document.body.classList.contains("has-frame"));
}

// A new frame keeps the looks, for the objects that it has.
async function open(files) {
  byId("status").textContent = "Reading…";
  const {isNewFrame, loaded} = await addFiles(files);
  const keepsLooks = Object.keys(state.settings).some((key) => /^(materials|mask)\./.test(key));
  byId("status").textContent = currentFrame() ? "Loaded" : "";
  useParts(loaded, isNewFrame ? {...state.removing(OF_ONE_FRAME), ...(keepsLooks ? {"mask.allow_absent": true} : {})} : {});
  if (isNewFrame) {
    state.forgetHistory();
  }
}

async function openSample(names) {
  const files = await Promise.all(names.map(async (name) => new File([await (await call(`page/${name}`)).blob()], name)));
  forgetFiles();
  await open(files);
  byId("choose").focus();
}

async function download() {
  const request = currentRequest();
  saveFile(await (await currentFrame().post("render", request)).blob(), fileName(request));
}

function saveLook() {
  const look = state.nested({...applicableSettings(), output: "composite"});
  saveFile(new Blob([JSON.stringify(look, null, 2)], {type: "application/json"}), "look.json");
}

let hovered = -1;

function hover(pixel) {
  const place = objectAt(pixel);
  showTag(place < 0 ? "" : String(map.objects[place]));
  if (place !== hovered) {
    hovered = place;
    outline(place);
  }
}

function pick(pixel, withShift) {
  if (map.kind && !withShift) {
    select(objectAt(pixel));
    return;
  }
  const request = {...applicableSettings(), "output": "ray_path", "probe.x": pixel.x, "probe.y": pixel.y};
  attempt(async () => drawRay(await (await currentFrame().post("render", request)).json()));
}

function onKey(event) {
  const key = (event.ctrlKey || event.metaKey) && !event.target.matches("[type=text], [type=search], [type=number], [type=password]") &&
    event.key.toLowerCase();
  if (key === "z" || key === "y") {
    event.preventDefault();
    (key === "y" || event.shiftKey ? state.redo : state.undo)();
  }
}

function connectControls() {
  byId("output").append(...PICTURES.map((name) => element("option", {}, name)));
  byId("output").onchange = showState;
  byId("exposure").oninput = () => state.preview({exposure: Number(byId("exposure").value) || undefined});
  byId("exposure").onchange = state.rest;
  Object.entries({undo: state.undo, redo: state.redo, save: saveLook, download: () => attempt(download)})
    .forEach(([id, action]) => (byId(id).onclick = action));
  byId("choose").onclick = byId("load").onclick = () => byId("picker").click();
  byId("picker").onchange = () => {
    const files = [...byId("picker").files];
    byId("picker").value = "";
    attempt(() => open(files));
  };
  for (const sample of document.querySelectorAll("[data-files]")) {
    sample.onclick = () => attempt(() => openSample(sample.dataset.files.split(" ")));
  }
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    const files = [...event.dataTransfer.files];
    event.preventDefault();
    attempt(() => open(files));
  };
  document.onkeydown = onKey;
  window.onpagehide = () => currentFrame() && currentFrame().release();
  byId("token-form").onsubmit = (event) => {
    event.preventDefault();
    useToken(byId("token").value);
    showError(null);
    byId("sample").focus();
    attempt(lastAction).then(refresh);
  };
}

async function start() {
  const {components} = await (await call("openapi.json")).json();
  setUpFiles(Object.keys(components.schemas.Upload.properties), useParts);
  setUpSettings(components.parameters);
  setUpViewer(hover, pick);
  setUpLooks();
  setUpWater();
  connectControls();
  state.onChange(showState);
  await attempt(() => call("v1/devices"));
}

start().catch(showError);
