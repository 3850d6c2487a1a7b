// Everything reaches the page through these, so file, channel and object names can only ever be text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function button(properties, onclick, ...children) {
  return element("button", {type: "button", onclick, ...properties}, ...children);
}

export function saveFile(blob, name) {
  const link = element("a", {href: URL.createObjectURL(blob), download: name});
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60e3);
}

// A labelled input with its value beside it. `onValue` hears of each move, and `onRest` of the end of a drag.
export function slider(caption, properties, onValue, onRest) {
  const input = element("input", {type: "range", ...properties, oninput: () => onValue(input.value), onchange: onRest});
  const shown = element("output", {ariaHidden: "true"});
  const label = element("label", {className: "slider"}, caption, input, shown);
  function show(value, text) {
    input.value = value;
    shown.textContent = text;
  }
  return {label, input, show};
}
