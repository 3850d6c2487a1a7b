// The picture: zoom, pan, the divider, and the cursor by mouse or keyboard.
import {byId} from "./dom.js";

// A press that moves farther than this, in pixels, pans and does not select.
const DRAG_PIXELS = 4;
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]};

const size = {width: 1, height: 1};
const view = {scale: 1, left: 0, top: 0, isFitted: true};
const cursor = {x: 0, y: 0};
let dividerShare = 0.12;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function layOut() {
  const {clientWidth: width, clientHeight: height} = byId("stage");
  const fitted = Math.min(width / size.width, height / size.height);
  view.scale = view.isFitted ? fitted : clamp(view.scale, fitted / 2, 32);
  // Some of the picture always stays in the middle of the window.
  view.left = view.isFitted ? (width - size.width * fitted) / 2 : clamp(view.left, width / 2 - size.width * view.scale, width / 2);
  view.top = view.isFitted ? (height - size.height * fitted) / 2 : clamp(view.top, height / 2 - size.height * view.scale, height / 2);
  Object.assign(byId("picture").style, {
    width: `${size.width}px`, height: `${size.height}px`, transform: `translate(${view.left}px, ${view.top}px) scale(${view.scale})`,
  });
  byId("picture").style.setProperty("--screen-pixel", `${1 / view.scale}px`);
  byId("picture").classList.toggle("enlarged", view.scale >= 3);
  byId("before").style.clipPath = `inset(0 ${Math.max(size.width - (dividerShare * width - view.left) / view.scale, 0)}px 0 0)`;
  byId("divider").style.left = `${100 * dividerShare}%`;
  byId("divider").ariaValueNow = Math.round(100 * dividerShare);
}

function fit() {
  view.isFitted = true;
  layOut();
}

function zoom(factor, x, y) {
  const before = view.scale;
  Object.assign(view, {scale: before * factor, isFitted: false});
  const {left, top} = view;
  layOut();
  Object.assign(view, {left: x - (x - left) * view.scale / before, top: y - (y - top) * view.scale / before});
  layOut();
}

export async function showImage(id, blob) {
  const image = byId(id);
  const old = image.src;
  const url = URL.createObjectURL(blob);
  // Decoded first, so that one picture replaces the other without a blank between.
  const probe = Object.assign(new Image(), {src: url});
  await probe.decode();
  image.src = url;
  URL.revokeObjectURL(old);
  document.body.classList.add("has-frame");
  if (probe.width !== size.width || probe.height !== size.height) {
    Object.assign(size, {width: probe.width, height: probe.height});
    Object.assign(cursor, {x: size.width >> 1, y: size.height >> 1});
    byId("marks").setAttribute("viewBox", `0 0 ${size.width} ${size.height}`);
    view.isFitted = true;
  }
  layOut();
}

function onStage({x, y}) {
  return {x: view.left + (x + 0.5) * view.scale, y: view.top + (y + 0.5) * view.scale};
}

export function showTag(text) {
  const tag = byId("tag");
  const {x, y} = onStage(cursor);
  Object.assign(tag, {textContent: text, hidden: !text});
  tag.style.left = `${clamp(x + 14, 0, byId("stage").clientWidth - tag.offsetWidth)}px`;
  tag.style.top = `${clamp(y + 14, 0, byId("stage").clientHeight - tag.offsetHeight)}px`;
}

function mark(kind, points) {
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  path.setAttribute("class", kind);
  path.setAttribute("d", points.map(({x, y}, i) => (kind === "track" && i ? `L${x} ${y}` : `M${x} ${y}h0`)).join(""));
  return path;
}

export function drawRay({origin, end, steps, outcome, step_count: count}) {
  byId("marks").replaceChildren(mark("track", [origin, end]), mark("step", steps), mark("origin", [origin]), mark("end", [end]));
  showTag(outcome === "no_ray" ? "No ray" : `${outcome} at ${end.x.toFixed(1)}, ${end.y.toFixed(1)} after ${count} steps`);
}

function placeOf(event) {
  const box = byId("stage").getBoundingClientRect();
  return {x: event.clientX - box.left, y: event.clientY - box.top};
}

function followPointer(viewer, onHover, onPick) {
  let press = null;
  viewer.onpointerdown = (event) => {
    press = {...placeOf(event), left: view.left, top: view.top, isDrag: false};
    viewer.setPointerCapture(event.pointerId);
  };
  function moveCursor(event) {
    const {x, y} = placeOf(event);
    Object.assign(cursor, {x: Math.floor((x - view.left) / view.scale), y: Math.floor((y - view.top) / view.scale)});
  }
  viewer.onpointermove = (event) => {
    const {x, y} = placeOf(event);
    if (press && (press.isDrag || Math.hypot(x - press.x, y - press.y) > DRAG_PIXELS)) {
      press.isDrag = true;
      Object.assign(view, {left: press.left + x - press.x, top: press.top + y - press.y, isFitted: false});
      layOut();
    }
    moveCursor(event);
    onHover(cursor);
  };
  viewer.onpointerup = (event) => {
    moveCursor(event);
    if (press && !press.isDrag) {
      onPick(cursor, event.shiftKey);
    }
    press = null;
  };
  viewer.onpointerleave = viewer.onblur = () => onHover({x: -1, y: -1});
  viewer.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(2 ** (-clamp(event.deltaY, -100, 100) / 300), placeOf(event).x, placeOf(event).y);
  }, {passive: false});
}

function followKeys(viewer, onHover, onPick) {
  viewer.onkeydown = (event) => {
    const move = ARROWS[event.key];
    const factor = {"+": Math.SQRT2, "=": Math.SQRT2, "-": Math.SQRT1_2}[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) {
      return;
    }
    if (move) {
      const stride = event.shiftKey ? 1 : Math.ceil(16 / view.scale);
      cursor.x = clamp(cursor.x + move[0] * stride, 0, size.width - 1);
      cursor.y = clamp(cursor.y + move[1] * stride, 0, size.height - 1);
      const {x, y} = onStage(cursor);
      view.left += clamp(x, 0, viewer.clientWidth) - x;
      view.top += clamp(y, 0, viewer.clientHeight) - y;
      layOut();
      byId("marks").replaceChildren(mark("cursor", [{x: cursor.x + 0.5, y: cursor.y + 0.5}]));
      onHover(cursor);
      event.preventDefault();
    } else if (factor) {
      zoom(factor, onStage(cursor).x, onStage(cursor).y);
    } else if (event.key === "0") {
      fit();
    } else if (event.key === "Enter") {
      onPick(cursor, event.shiftKey);
    }
  };
}

function setUpDivider(divider) {
  function moveTo(share) {
    dividerShare = clamp(share, 0, 1);
    layOut();
  }
  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    if (divider.hasPointerCapture(event.pointerId)) {
      moveTo(placeOf(event).x / byId("stage").clientWidth);
    }
  };
  divider.onkeydown = (event) => moveTo(dividerShare + ({ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1}[event.key] || 0));
}

// Both hear of a pixel. `onPick` is also told whether Shift was held.
export function setUpViewer(onHover, onPick) {
  function pick(pixel, withShift) {
    byId("marks").replaceChildren();
    if (pixel.x >= 0 && pixel.y >= 0 && pixel.x < size.width && pixel.y < size.height) {
      onPick(pixel, withShift);
    }
  }
  followPointer(byId("viewer"), onHover, pick);
  followKeys(byId("viewer"), onHover, pick);
  setUpDivider(byId("divider"));
  byId("fit").onclick = fit;
  new ResizeObserver(layOut).observe(byId("stage"));
}
