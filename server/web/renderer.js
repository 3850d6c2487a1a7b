// Keeps the pictures up with the settings: one request at a time, drafts first, and none that is out of date.
import {byId} from "./dom.js";
import {isUnchanged, listObjects} from "./looks.js";
import {showError, showNotes} from "./notes.js";
import {useObjects} from "./objects.js";
import {applicableSettings} from "./settings.js";
import {preview, without} from "./state.js";
import {showImage} from "./viewer.js";
import {useLevels} from "./water.js";

// A hand that has been still for this long gets the final picture.
const REST_MS = 150;
const READING = /^(camera|depth|normal|position|channels|view)\.|^color\.input$/;
const DISPLAY = /^(exposure$|tone_map$|color\.)/;

let frame = null;
// For each step, the request that it was last made for.
let done = {};
let isRunning = false;
let finalInFlight = null;
let changedAt = 0;

// What the picture, the download and the commands all are.
export function currentRequest() {
  const output = byId("output").value;
  return {...applicableSettings(), output: isUnchanged() && output === "composite" ? "frame" : output};
}

async function readFrame(request, kept) {
  const inspection = await (await kept.post("inspect", request)).json();
  showNotes(inspection);
  if (inspection.problem) {
    throw inspection.problem;
  }
  const objects = await (await kept.post("render", {...request, output: "objects"})).json();
  if (kept === frame) {
    useObjects(objects);
    listObjects();
    useLevels(inspection.water_levels);
    // What is asked for depends on whether there are objects.
    preview({});
  }
}

async function draw(id, request, kept, signal) {
  const reply = await kept.post("render", request, signal);
  const blob = await reply.blob();
  if (kept !== frame) {
    return;
  }
  await showImage(id, blob);
  if (id === "after") {
    const stats = JSON.parse(reply.headers.get("SSR-Stats"));
    showNotes(stats);
    byId("status").textContent = `${request.quality === "draft" ? "Draft" : "Final"}, ${stats.width}×${stats.height}, ${Math.round(stats.ms.total)} ms`;
  }
}

async function drawFinal(request, kept) {
  const wait = changedAt + REST_MS - performance.now();
  finalInFlight = new AbortController();
  const {signal} = finalInFlight;
  await new Promise((resolve) => {
    signal.onabort = resolve;
    setTimeout(resolve, wait);
  });
  await draw("after", request, kept, signal);
}

function steps() {
  const picture = {...currentRequest(), format: "png"};
  const reading = without(picture, (key) => !READING.test(key));
  const before = {...reading, ...without(picture, (key) => !DISPLAY.test(key)), output: "frame"};
  return [
    ["reading", reading, readFrame],
    ["draft", {...picture, quality: "draft"}, (request, kept) => draw("after", request, kept)],
    ["before", before, (request, kept) => draw("before", request, kept)],
    ["final", {...picture, quality: "final"}, drawFinal],
  ];
}

const nextStep = () => frame && steps().find(([name, request]) => done[name] !== JSON.stringify(request));

async function run() {
  isRunning = true;
  for (let step = nextStep(); step; step = nextStep()) {
    const [name, request, work] = step;
    const [record, began] = [done, changedAt];
    try {
      await work(request, frame);
      record[name] = JSON.stringify(request);
      record.final = name === "draft" ? null : record.final;
      showError(null);
    } catch (problem) {
      if (began === changedAt) {
        showError(problem);
        byId("status").textContent = "";
        break;
      }
    }
  }
  isRunning = false;
  document.body.ariaBusy = false;
}

export function refresh() {
  changedAt = performance.now();
  const step = nextStep();
  if (finalInFlight && step && step[0] !== "final") {
    finalInFlight.abort();
  }
  if (step && !isRunning) {
    document.body.ariaBusy = true;
    run();
  }
}

export function useFrame(kept) {
  if (frame) {
    frame.release();
  }
  frame = kept;
  done = {};
  byId("status").textContent = kept ? "Reading…" : "";
  refresh();
}

export const currentFrame = () => frame;
