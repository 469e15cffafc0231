// The server draws every page. This sends forms and files, and draws the page again when the work moves on.

const POLL_MS = 700;
const LEAVING_MS = 10000; // Drawing the page again would call off a link that is being followed, or a download.
const GONE = "listoverlap does not answer. If it has stopped, start it again and use the page that it opens.";

const byId = (id) => document.getElementById(id);
const { state, version, job } = document.body.dataset;
const token = new URLSearchParams(location.search).get("token");
const address = (path, query = {}) => `${path}?${new URLSearchParams({ token, ...(job && { job }), ...query })}`;

let isEdited = false; // Drawing the page again would lose what has been typed or said.
let isSending = false;
let leftAt = -Infinity;

function complain(element, message) {
  document.querySelector(".refusal")?.remove();
  const refusal = Object.assign(document.createElement("p"), { className: "notice alarm refusal", role: "alert" });
  refusal.textContent = message;
  element.after(refusal);
  refusal.scrollIntoView({ block: "center" });
  isEdited = true;
}

// With XMLHttpRequest, since fetch cannot tell how much of a file has gone.
function post(url, body) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", url);
    request.upload.onprogress = (event) => (byId("sent").value = event.loaded / event.total || 0);
    request.onload = () =>
      request.status === 200 ? resolve(JSON.parse(request.response)) : reject(new Error(request.response));
    request.onerror = () => reject(new Error(GONE));
    request.onabort = () => reject(new Error("Cancelled."));
    byId("stop-sending").onclick = () => request.abort();
    request.send(body);
  });
}

function go(path) {
  if (path) location.assign(`${path}?${new URLSearchParams({ token })}`);
  else location.reload();
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  const [path, fields] = [form.getAttribute("action"), Object.fromEntries(new FormData(form))];
  if (form.role === "search") return location.assign(address(path, fields));
  if (isSending || (form.dataset.confirm && !confirm(form.dataset.confirm))) return;
  isSending = true;
  form.ariaBusy = "true";
  try {
    const reply = await post(address(path), new URLSearchParams({ ...fields, version }));
    if (!reply.stopped) return go(reply.go || form.dataset.go);
    byId("gone").hidden = false;
    for (const element of document.querySelectorAll("main, nav, header form, #working")) element.hidden = true;
  } catch (error) {
    complain(form.closest("header, .banners, .row") ?? form, error.message);
    isSending = false;
    form.ariaBusy = null;
  }
});

async function upload(input, files) {
  if (isSending) return;
  isSending = true;
  byId("sending").hidden = false;
  try {
    for (const file of input.multiple ? files : files.slice(0, 1)) {
      byId("sending-what").textContent = `Adding ${file.name}…`;
      const most = input.dataset.most;
      if (file.size > most) throw new Error(`${file.name} is over ${most / 1e9} GB. Zip it, and add the zip.`);
      await post(`${address("/upload", { filename: file.name })}&${input.dataset.query}`, file);
    }
    go();
  } catch (error) {
    complain(input.closest("div"), error.message);
    input.value = "";
    byId("sending").hidden = true;
    isSending = false;
  }
}

document.addEventListener("input", (event) => {
  if (event.target.type !== "file") isEdited = true;
});
document.addEventListener("change", (event) => {
  if (event.target.type === "file") upload(event.target, [...event.target.files]);
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const input = event.target.closest(".drop")?.querySelector(":scope > div > label > input[type=file]");
  if (input && event.dataTransfer.files.length) upload(input, [...event.dataTransfer.files]);
});
// The browser's Back button must not bring back a page that is half way through sending.
addEventListener("pageshow", (event) => event.persisted && location.reload());
addEventListener("beforeunload", () => (leftAt = Date.now()));

async function poll() {
  if (!isSending && !document.hidden) {
    const status = await fetch(address("/status")).then((reply) => reply.json()).catch(() => null);
    if (isSending) return setTimeout(poll, POLL_MS);
    byId("gone").hidden = Boolean(status);
    const isRead = status && !status.reading && document.querySelector("[data-reading]");
    if (status && (status.state !== state || isRead)) {
      if (!isEdited && Date.now() - leftAt > LEAVING_MS) return location.reload();
      byId("changed").hidden = false;
    }
    if (byId("working")) showProgress(status);
  }
  setTimeout(poll, POLL_MS);
}

function showProgress(status) {
  byId("working").hidden = !status?.stage;
  const words = `${status?.stage}…`;
  if (byId("stage").textContent !== words) byId("stage").textContent = words;
  if (status?.share) byId("share").value = status.share;
  else byId("share").removeAttribute("value");
}

setTimeout(poll, POLL_MS);
