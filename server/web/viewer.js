// The before-and-after picture, and the ray drawn over it.
import {byId} from "./dom.js";

const cursor = {x: 0, y: 0};
const size = {width: 1, height: 1};

function stroke(kind, points) {
  const line = document.createElementNS(byId("ray").namespaceURI, "path");
  line.setAttribute("class", kind);
  line.setAttribute("d", points.map(({x, y}, index) => (kind === "track" && index ? `L${x} ${y}` : `M${x} ${y}h0`)).join(""));
  return line;
}

export function showPicture(id, blob) {
  URL.revokeObjectURL(byId(id).src);
  byId(id).src = URL.createObjectURL(blob);
}

export function resetRay({width, height}, hint) {
  if (width !== size.width || height !== size.height) {
    Object.assign(size, {width, height});
    Object.assign(cursor, {x: width >> 1, y: height >> 1});
  }
  byId("ray").setAttribute("viewBox", `0 0 ${width} ${height}`);
  byId("ray").replaceChildren();
  byId("ray-text").textContent = hint;
}

export function drawRay({origin, end, steps, outcome, step_count: count}) {
  const from = `Pixel ${Math.floor(origin.x)}, ${Math.floor(origin.y)}`;
  byId("ray").replaceChildren(
    stroke("track", [origin, end]), stroke("step", steps), stroke("origin", [origin]), stroke(outcome === "hit" ? "hit" : "miss", [end]));
  byId("ray-text").textContent = outcome === "no_ray"
    ? `${from} casts no ray.`
    : `${from}: ${outcome} at ${end.x.toFixed(1)}, ${end.y.toFixed(1)} after ${count} steps.`;
}

function moveCursor(x, y) {
  cursor.x = Math.min(Math.max(Math.floor(x), 0), size.width - 1);
  cursor.y = Math.min(Math.max(Math.floor(y), 0), size.height - 1);
  byId("ray").replaceChildren(stroke("origin", [{x: cursor.x + 0.5, y: cursor.y + 0.5}]));
}

export function setUpViewer(onProbe) {
  const viewer = byId("viewer");
  const split = byId("split");
  split.oninput = () => {
    byId("before").style.clipPath = `inset(0 ${100 - split.value}% 0 0)`;
  };
  split.oninput();
  viewer.onclick = (event) => {
    const box = viewer.getBoundingClientRect();
    moveCursor((event.clientX - box.left) / box.width * size.width, (event.clientY - box.top) / box.height * size.height);
    onProbe(cursor);
  };
  viewer.onkeydown = (event) => {
    const move = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}[event.key];
    const stride = event.shiftKey ? 1 : Math.ceil(size.width / 64);
    if (move) {
      event.preventDefault();
      moveCursor(cursor.x + move[0] * stride, cursor.y + move[1] * stride);
    } else if (event.key === "Enter") {
      onProbe(cursor);
    }
  };
}
