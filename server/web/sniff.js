// What a file holds, from its contents.
import {KeptFrame} from "./api.js";
import {flattened} from "./state.js";

// Cryptomatte's manifests lie in the header, and may be this long.
const HEADER_BYTES = 20 << 20;
const EXR_MAGIC = 20000630;

// The size, and the channels' names after their parts', by OpenEXR's "File Layout". Null for any other file.
function exrHeader(buffer) {
  const bytes = new Uint8Array(buffer);
  const view = new DataView(buffer);
  const header = {channels: []};
  let at = 8;
  function text() {
    const start = at;
    at = bytes.indexOf(0, start) + 1 || bytes.length;
    return new TextDecoder().decode(bytes.subarray(start, Math.max(at - 1, start)));
  }
  if (bytes.length < at || view.getInt32(0, true) !== EXR_MAGIC) {
    return null;
  }
  do {
    for (let name = text(); name && text() && at + 20 < bytes.length; name = text()) {
      const end = at + 4 + view.getUint32(at, true);
      at += 4;
      if (name === "displayWindow") {
        [header.width, header.height] = [0, 4].map((axis) => view.getInt32(at + 8 + axis, true) - view.getInt32(at + axis, true) + 1);
      }
      for (let channel; name === "channels" && (channel = text()); at += 16) {
        header.channels.push(channel);
      }
      at = end;
    }
  } while (bytes[5] & 0x10 && bytes[at]);
  return header;
}

async function parsedJson(file) {
  const start = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  const decoder = new TextDecoder(start[0] === 0xFF ? "utf-16le" : start[0] === 0xFE ? "utf-16be" : "utf-8");
  if (!decoder.decode(await file.slice(0, 256).arrayBuffer()).trim().startsWith("{")) {
    return null;
  }
  try {
    return flattened(JSON.parse(decoder.decode(await file.arrayBuffer())));
  } catch (error) {
    throw {detail: `${file.name} is not whole JSON: ${error.message}`};
  }
}

async function passesOf(file) {
  const kept = new KeptFrame([{name: "gbuffer", file}]);
  try {
    return (await (await kept.post("inspect", {})).json()).parts.gbuffer.could_be || ["gbuffer"];
  } catch (problem) {
    throw problem.detail ? {...problem, detail: problem.detail.replace("'gbuffer'", file.name)} : problem;
  } finally {
    kept.release();
  }
}

// Gives {file} one of: `settings`, for JSON; `layers`, for an EXR of several; `passes`, those that it could be.
export async function sniff(file) {
  const settings = await parsedJson(file);
  if (settings) {
    return {file, settings};
  }
  const layers = exrHeader(await file.slice(0, HEADER_BYTES).arrayBuffer());
  const channels = layers ? layers.channels : [];
  const ranks = channels.filter((name) => /\d\d\.(r|g|b|a|red|green|blue|alpha)$/i.test(name));
  if (ranks.length && channels.length - ranks.length <= 4 && !channels.some((name) => /(^|\.)z$/i.test(name))) {
    return {file, passes: ["cryptomatte"]};
  }
  const isLayered = channels.length > 4 || (channels.includes("R") && channels.includes("Z"));
  return isLayered ? {file, layers} : {file, passes: await passesOf(file)};
}
