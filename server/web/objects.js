// The map of objects from output=objects: what a pixel shows, and outlines.
import {byId} from "./dom.js";

const SELECTED = "#7db8ff";
const HOVERED = "#fff";

export let map = {kind: null, objects: [], width: 0, height: 0, places: []};
let borders = [];

export function useObjects({kind, objects, width, height, runs}) {
  const places = new Int32Array(width * height).fill(-1);
  for (let i = 0, at = 0; i < runs.length; at += runs[i + 1], i += 2) {
    places.fill(objects[runs[i]] === null ? -1 : runs[i], at, at + runs[i + 1]);
  }
  map = {kind, objects, width, height, places};
  borders = [];
}

// A place in map.objects, or -1.
export function objectAt({x, y}) {
  return x >= 0 && y >= 0 && x < map.width && y < map.height ? map.places[y * map.width + x] : -1;
}

function borderOf(place) {
  const {places, width} = map;
  const found = [];
  const isOther = (pixel) => pixel >= 0 && pixel < places.length && places[pixel] !== place;
  for (let i = 0; i < places.length; i++) {
    if (places[i] === place && (isOther(i - 1) || isOther(i + 1) || isOther(i - width) || isOther(i + width))) {
      found.push(i);
    }
  }
  return found;
}

export function drawOutlines(selected, hovered) {
  const canvas = byId("outline");
  // The line is about a screen's pixel wide, however large the frame.
  const size = Math.ceil(map.width / 1500);
  Object.assign(canvas, {width: map.width, height: map.height});
  const context = canvas.getContext("2d");
  for (const [place, color] of [[selected, SELECTED], [hovered, HOVERED]].filter(([each]) => each >= 0)) {
    borders[place] = borders[place] || borderOf(place);
    context.fillStyle = color;
    borders[place].forEach((pixel) => context.fillRect(pixel % map.width, Math.floor(pixel / map.width), size, size));
  }
}
