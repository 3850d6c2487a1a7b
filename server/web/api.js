// Requests to the server. A part is {name, file}, and settings are an object with dotted keys.

let token = "";

export function useToken(value) {
  token = value.trim();
}

export const hasToken = () => token !== "";

// Throws the API's problem document.
export async function call(path, options = {}) {
  const reply = await fetch(path, {...options, headers: token ? {Authorization: `Bearer ${token}`} : {}});
  if (reply.ok) {
    return reply;
  }
  throw await reply.json().catch(() => ({detail: `The server answered ${reply.status}.`}));
}

function formOf(parts) {
  const form = new FormData();
  parts.forEach(({name, file}) => form.append(name, file));
  return form;
}

// Uploads its parts when they are first needed, and again only if the server has let them go.
export class KeptFrame {
  constructor(parts) {
    this.parts = parts;
    this.upload = null;
  }

  async id() {
    const upload = this.upload || call("v1/frames", {method: "POST", body: formOf(this.parts)}).then((reply) => reply.json());
    this.upload = upload;
    try {
      return (await upload).id;
    } catch (problem) {
      this.upload = null;
      throw problem;
    }
  }

  async post(route, settings, signal) {
    const body = formOf([{name: "params", file: JSON.stringify(settings)}]);
    const send = async () => call(`v1/${route}?frame=${await this.id()}`, {method: "POST", body, signal});
    const used = this.upload;
    try {
      return await send();
    } catch (problem) {
      if (problem.code !== "frame_expired") {
        throw problem;
      }
      // Another request may have sent it again already.
      this.upload = this.upload === used ? null : this.upload;
      return send();
    }
  }

  // One that cannot be deleted expires in the end.
  release() {
    if (this.upload) {
      this.upload.then(({id}) => call(`v1/frames/${id}`, {method: "DELETE", keepalive: true})).catch(() => null);
    }
    this.upload = null;
  }
}
