// Ties the files, the settings and the viewer to the server.
import {call, curlLine, post, ssrctlLine, useToken} from "./api.js";
import {buildControls, readSettings} from "./controls.js";
import {byId, element, fillList} from "./dom.js";
import {addFiles, parts} from "./files.js";
import {lookSettings, selectObject, startLooks} from "./looks.js";
import {drawRay, resetRay, setUpViewer, showPicture} from "./viewer.js";

const NOT_PICTURES_TO_OFFER = ["frame", "ray_overlay", "ray_path", "viewpoints"];
const SAMPLE = ["showroom.exr", "showroom.json", "showroom-environment.exr"];
const VIEW_PARTS = [1, 2, 3, 4].flatMap((number) => [`view.${number}`, `view.${number}.params`]);
let output = "composite";
let running = new AbortController();

async function reportingErrors(work) {
  byId("error").hidden = true;
  try {
    await work();
  } catch (problem) {
    if (problem.name === "AbortError") {
      return;
    }
    byId("status").textContent = "";
    byId("error").textContent = problem.code ? `${problem.detail} (${problem.code})` : problem.detail || `The request failed: ${problem.message}`;
    byId("error").hidden = false;
    if (problem.status === 401) {
      byId("token-form").hidden = false;
      byId("token").focus();
    }
  }
}

const shownSettings = () => ({...lookSettings(), ...readSettings(), output});

function showDetected({parts: sent, assumed, warnings, params, cryptomatte = []}) {
  byId("params").textContent = JSON.stringify(params, null, 1).replace(/\s+(?=[-\d\]])/g, " ");
  byId("selection").hidden = !cryptomatte.length;
  fillList(byId("detected"), [
    ...warnings.map((warning) => ["warning", warning]),
    ...Object.entries(sent).map(([name, part]) => [name, `${part.format}, ${part.width}×${part.height}: ${part.channels.join(", ")}`]),
    ...Object.entries(assumed),
  ]);
  byId("detection").hidden = false;
}

function showStats(stats) {
  const listed = (group, show) => Object.entries(group).map(([name, value]) => `${name} ${show(value)}`).join(", ");
  fillList(byId("stats"), [
    ["device", stats.device],
    ["tracer", stats.tracer],
    ["rays", `${stats.rays}: ${listed(stats.outcomes, (count) => `${(100 * count / (stats.rays || 1)).toFixed(1)}%`)}`],
    ["steps", listed(stats.steps, Math.round)],
    ["ms", listed(stats.ms, (value) => value.toFixed(1))],
  ]);
}

const fileName = (settings) => `${output}.${settings.format === "exr" ? "exr" : "png"}`;

function refresh() {
  running.abort();
  running = new AbortController();
  const {signal} = running;
  const settings = shownSettings();
  const picture = (name) => post("v1/render", parts, {...settings, output: name, format: "png"}, signal);
  byId("status").textContent = parts.length ? "Rendering…" : "";
  return reportingErrors(async () => {
    try {
      if (!parts.length) {
        byId("result").hidden = byId("detection").hidden = true;
        return;
      }
      showDetected(await (await post("v1/inspect", parts, settings, signal)).json());
      const after = await picture(output);
      const stats = JSON.parse(after.headers.get("SSR-Stats"));
      const blobs = [await after.blob(), await (await picture("frame")).blob()];
      showPicture("after", blobs[0]);
      showPicture("before", blobs[1]);
      resetRay(stats, byId("selection").hidden || output !== "composite" ? "Click a pixel to draw its ray." : "Click an object to polish it.");
      showStats(stats);
      byId("curl").textContent = curlLine(parts, settings, fileName(settings));
      byId("ssrctl").textContent = ssrctlLine(parts, settings, fileName(settings));
      byId("status").textContent = `${output}, ${stats.width}×${stats.height}, in ${Math.round(stats.ms.total)} ms`;
      byId("result").hidden = false;
    } catch (problem) {
      // An older picture must not pass for this request's.
      byId("result").hidden = byId("result").hidden || !signal.aborted;
      throw problem;
    }
  });
}

async function download() {
  const settings = shownSettings();
  const href = URL.createObjectURL(await (await post("v1/render", parts, settings)).blob());
  element("a", {href, download: fileName(settings)}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

async function probe({x, y}) {
  const settings = {...shownSettings(), "output": "ray_path", "probe.x": x, "probe.y": y};
  if (!byId("selection").hidden && output === "composite") {
    const {cryptomatte} = await (await post("v1/inspect", parts, settings)).json();
    const found = cryptomatte.find(({kind, probed}) => kind === "objects" && probed);
    byId("ray-text").textContent = found ? `Selected ${found.probed}.` : "No named object is there.";
    if (found) {
      selectObject(found.probed);
    }
    return;
  }
  drawRay(await (await post("v1/render", parts, settings)).json());
}

function buildOutputButtons(names) {
  const buttons = names.filter((name) => !NOT_PICTURES_TO_OFFER.includes(name)).map((name) => element("button", {type: "button"}, name));
  const mark = () => buttons.forEach((button) => button.setAttribute("aria-pressed", button.textContent === output));
  for (const button of buttons) {
    button.onclick = () => {
      output = button.textContent;
      mark();
      refresh();
    };
  }
  mark();
  byId("outputs").append(...buttons);
}

function acceptFiles(partNames) {
  let sources = [];
  const onChange = async () => {
    const fileFor = (wanted) => (parts.find(({name}) => name === wanted) || {}).file;
    const [frame, params] = [fileFor("gbuffer"), fileFor("params")];
    if (frame !== sources[0] || params !== sources[1]) {
      sources = [frame, params];
      // The server reports a params file that is not JSON.
      const listed = params ? await params.text().then((text) => JSON.parse(text).mask.objects).catch(() => []) : [];
      startLooks([].concat(listed || []).map(String), refresh);
    }
    refresh();
  };
  const add = (files) => addFiles(files, partNames, onChange);
  const sample = async (name) => new File([await (await call(`page/${name}`)).blob()], name);
  byId("choose").onclick = () => byId("picker").click();
  byId("sample").onclick = () => reportingErrors(async () => add(await Promise.all(SAMPLE.map(sample))));
  byId("picker").onchange = () => {
    add(byId("picker").files);
    byId("picker").value = "";
  };
  document.ondragover = document.ondragleave = document.ondrop = (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", event.type === "dragover");
    if (event.type === "drop") {
      add(event.dataTransfer.files);
    }
  };
}

reportingErrors(async () => {
  const {components} = await (await call("openapi.json")).json();
  buildOutputButtons(components.parameters.output.schema.items.enum);
  acceptFiles([...Object.keys(components.schemas.Upload.properties), ...VIEW_PARTS]);
  setUpViewer((pixel) => reportingErrors(() => probe(pixel)));
  byId("download").onclick = () => reportingErrors(download);
  byId("token-form").onsubmit = (event) => {
    event.preventDefault();
    useToken(byId("token").value);
    reportingErrors(() => call("v1/devices").then(refresh));
  };
  buildControls(components.parameters, refresh);
  await call("v1/devices");
});
