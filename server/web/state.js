// The request's settings, with dotted keys, and their history. Every control reads and writes these.

const listeners = [];
const past = [];
const future = [];
let rested = {};

export let settings = rested;

export function onChange(listener) {
  listeners.push(listener);
}

function announce() {
  listeners.forEach((listener) => listener());
}

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;

export function without(values, isDropped) {
  return Object.fromEntries(Object.entries(values).filter(([key, value]) => !isDropped(key, value)));
}

// Follows a drag. An undefined value removes its key.
export function preview(changes) {
  settings = without({...settings, ...changes}, (key, value) => value === undefined);
  announce();
}

// Ends a drag, which is then one step of the history.
export function rest() {
  if (JSON.stringify(settings) !== JSON.stringify(rested)) {
    past.push(rested);
    future.length = 0;
    rested = settings;
    announce();
  }
}

export function change(changes) {
  preview(changes);
  rest();
}

// The changes that remove every key which matches.
export function removing(pattern) {
  return Object.fromEntries(Object.keys(settings).filter((key) => pattern.test(key)).map((key) => [key, undefined]));
}

function travel(from, to) {
  if (from.length) {
    to.push(rested);
    settings = rested = from.pop();
    announce();
  }
}

export const undo = () => travel(past, future);
export const redo = () => travel(future, past);

export function forgetHistory() {
  past.length = future.length = 0;
  announce();
}

export function flattened(document, prefix = "") {
  const isGroup = (value) => typeof value === "object" && !Array.isArray(value);
  return Object.assign({}, ...Object.entries(document).filter(([, value]) => value !== null)
    .map(([key, value]) => (isGroup(value) ? flattened(value, `${prefix}${key}.`) : {[prefix + key]: value})));
}

export function nested(values) {
  const root = Object.create(null);
  for (const [key, value] of Object.entries(values)) {
    const path = key.split(".");
    const last = path.pop();
    path.reduce((group, name) => (group[name] = group[name] || Object.create(null)), root)[last] = value;
  }
  return root;
}
