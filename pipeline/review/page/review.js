// Text from the lists only ever enters the page as text nodes.

const ANSWER_KEYS = { y: "yes", n: "no", u: "unsure" };
const LABELS = { yes: "Yes", no: "No", unsure: "Unsure" };
const ADVICE = {
  person: "People who only share a surname and an address are different people.",
  household: "Different people who live together are one household.",
  organisation: "Go by the organisation, not by the person named as its contact.",
};
const WAIT_MS = 5000;
const CONFLICT = 409;
const MARGIN_EVERY = 10; // Decisions. Estimating takes the server a moment.
const PACE_OVER = 40; // Records.

const byId = (id) => document.getElementById(id);
const samePlace = (a, b) => a.list_index === b.list_index && a.id === b.id;

let who = JSON.parse(sessionStorage.getItem("who"));
let deal = null;
let task = null;
let cursor = 0; // The outlined row, among the candidates and then the search's hits. Null just after a search.
let steps = []; // The record in hand as it was before each answer, for undo.
let hits = [];
let searches = 0;
let busy = false;
let retry = null;
let timer = null;
let standing = {};
let standingAt = null; // The decisions that `standing` was last asked for.
let times = []; // When each of the last records came, and the decisions by then.

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Talking to the server

async function post(action, body, keepalive = false) {
  let response;
  try {
    response = await fetch(action + location.search, {
      method: "POST",
      keepalive,
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...who, ...body }),
    });
  } catch {
    throw new Error(
      "The server does not answer. Records before this one are saved. " +
        "If it has stopped, start it again and open its new link.",
    );
  }
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.json();
}

function complain(message, again = null) {
  byId("trouble").hidden = !message;
  byId("trouble-text").textContent = message;
  byId("retry").hidden = !again;
  retry = again;
}

// The page moves on only when the server has the answers on disk.
async function advance(action, body = {}, note = "") {
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  let failure = null;
  try {
    deal = await post(action, body);
  } catch (error) {
    failure = error;
  }
  busy = false;
  if (failure?.status === CONFLICT) {
    await advance("next");
    complain(failure.message);
  } else if (failure) {
    byId("saved").textContent = "";
    complain(failure.message, () => advance(action, body, note));
  } else {
    complain("");
    byId("saved").textContent = note;
    begin();
  }
}

// Answering

function begin() {
  task = deal.task;
  steps = [];
  hits = [];
  searches += 1;
  cursor = 0;
  byId("query").value = "";
  byId("searched").textContent = "";
  byId("more").hidden = true;
  document.activeElement.blur();
  scrollTo(0, 0);
  draw();
  if (task) times = [...times.slice(-PACE_OVER), [Date.now(), deal.pairs]];
  if (!task && deal.pairs_to_come) timer = setTimeout(() => advance("next"), WAIT_MS);
  refreshStanding();
}

async function refreshStanding() {
  const moved = standingAt === null ? Infinity : Math.abs(deal.pairs - standingAt);
  if (!deal.sampled || moved < (task ? MARGIN_EVERY : 1)) return;
  const mine = (standingAt = deal.pairs);
  // The review goes on without it, and the next decision reports a server that has gone.
  const reply = await post("standing").catch(() => ({}));
  if (mine !== standingAt) return;
  standing = reply;
  drawStanding();
}

// From the median pace, so that a tea break does not count.
function timeLeft() {
  const paces = times.slice(1).flatMap(([time, pairs], place) => {
    const [before, had] = times[place];
    return pairs > had ? [(time - before) / (pairs - had)] : [];
  });
  if (paces.length < 10 || !deal.pairs_to_come) return "";
  const pace = paces.sort((a, b) => a - b)[paces.length >> 1];
  return ` · ${Math.ceil((pace * deal.pairs_to_come) / 60000)} min left`;
}

function change(edit) {
  if (busy || !task) return;
  steps.push({ candidates: structuredClone(task.candidates), cursor });
  edit();
  byId("saved").textContent = "";
  const open = [...task.candidates.keys()].filter((place) => !task.candidates[place].answer);
  cursor = open.find((place) => place >= cursor) ?? open[0] ?? cursor;
  draw();
  if (!open.length) {
    const answers = task.candidates.map(({ list_index, id, answer }) => ({ list_index, id, answer }));
    advance("decide", { record: task.record, turn: task.turn, answers }, "✓ Saved");
  }
}

function answer(place, given) {
  change(() => {
    cursor = place;
    task.candidates[place].answer = given;
  });
}

function skip() {
  change(() => task.candidates.forEach((candidate) => (candidate.answer ??= "unsure")));
}

// Candidates below the edge of the window have not been seen, so they are brought up rather than refused.
function refuseRest() {
  const edge = byId("keys").getBoundingClientRect().top;
  const seen = [...document.querySelectorAll(".candidate")].map((row, place) => {
    const { top, bottom } = row.getBoundingClientRect();
    return place === cursor || (top + bottom) / 2 < edge;
  });
  change(() => task.candidates.filter((_, place) => seen[place]).forEach((candidate) => (candidate.answer ??= "no")));
  if (task && !busy) document.querySelector(".current")?.scrollIntoView({ block: "start" });
}

function accept(hit, given) {
  change(() => {
    task.candidates.push({ ...hit, answer: given, readings: [], found: true });
    byId("searched").textContent = "";
  });
}

// A hit needs no answer, so a no only moves on.
function answerOutlined(given) {
  if (!task || cursor === null) return;
  const hit = newHits()[cursor - task.candidates.length];
  if (!hit) answer(cursor, given);
  else if (given === "no") move(1);
  else accept(hit, given);
}

function undo() {
  if (busy) return;
  if (steps.length) {
    ({ candidates: task.candidates, cursor } = steps.pop());
    if (cursor >= task.candidates.length) cursor = null; // The hits may have changed since.
    complain("");
    draw();
  } else if (deal.can_undo) {
    advance("undo", { entry: deal.last_entry }, "Taken back");
  }
}

function move(by) {
  if (!task) return;
  const offered = task.candidates.length;
  const next = cursor === null ? offered + Math.min(by, 0) : cursor + by;
  cursor = Math.min(Math.max(next, 0), offered + newHits().length - 1);
  draw();
}

function newHits() {
  return hits.filter((hit) => !task.candidates.some((candidate) => samePlace(candidate, hit)));
}

function searchWords(more) {
  const found = newHits().length ? "Mark any that is the same: ↓ goes to the results, ↑ to the candidates. " : "";
  return more ? `${found}Only the best are shown, so add a word if yours is missing.` : found || "Nothing else is like that.";
}

async function search(limit) {
  const text = byId("query").value.trim();
  if (!text) return;
  const mine = (searches += 1);
  byId("searched").textContent = "Searching…";
  byId("query").blur();
  try {
    const found = await post("search", { record: task.record, text, limit });
    if (mine !== searches) return;
    hits = found.hits;
    task.headings = [...new Set([...task.headings, ...found.headings])];
    // With no row outlined, a key that was meant for a hit cannot answer a candidate.
    cursor = newHits().length ? null : task.candidates.findIndex((candidate) => !candidate.answer);
    byId("searched").textContent = searchWords(found.more);
    Object.assign(byId("more"), { hidden: !found.next_limit, onclick: () => search(found.next_limit) });
    draw();
    byId("query").scrollIntoView({ block: "nearest" });
  } catch (error) {
    byId("searched").textContent = "";
    complain(error.message);
  }
}

// Drawing

function recordRow(record, ...last) {
  const cells = task.headings.map((heading) => {
    const spans = record.cells[heading] ?? [];
    const cell = make("td", { dir: "auto" }, ...spans.map(([text, odd]) => (odd ? make("mark", {}, text) : text)));
    cell.dataset.heading = heading;
    return cell;
  });
  const id = make("td", { className: "id", title: record.id }, record.id);
  return make("tr", {}, id, ...cells, make("td", { className: "answer" }, ...last));
}

function buttons(answers, pressed, choose) {
  return answers.map((value) =>
    make("button", { value, ariaPressed: String(value === pressed), onclick: () => choose(value) }, LABELS[value]),
  );
}

// A title row goes before each run of records that have the same title.
function grouped(records, titleOf, rowOf) {
  return records.flatMap((record, place) => {
    const title = titleOf(record);
    if (place && title === titleOf(records[place - 1])) return [rowOf(record, place)];
    const heading = make("th", { colSpan: task.headings.length + 2, scope: "rowgroup" }, title);
    return [make("tr", { className: "group" }, heading), rowOf(record, place)];
  });
}

function candidateTitle(candidate) {
  if (candidate.found) return `Found on ${candidate.list}`;
  const own = candidate.list_index === task.subject.list_index;
  return own ? `Also on ${candidate.list}: is it there twice?` : `On ${candidate.list}`;
}

function candidateRow(candidate, place) {
  const row = recordRow(candidate, ...buttons(Object.keys(LABELS), candidate.answer, (given) => answer(place, given)));
  if (candidate.readings.length) row.lastChild.append(make("small", {}, `Reviewers said ${candidate.readings.join(" and ")}`));
  row.dataset.answer = candidate.answer ?? "";
  row.classList.add("candidate");
  row.classList.toggle("current", place === cursor);
  return row;
}

function hitRow(hit, place) {
  const row = recordRow(hit, ...buttons(["yes", "unsure"], null, (given) => accept(hit, given)));
  return Object.assign(row, { className: task.candidates.length + place === cursor ? "hit current" : "hit" });
}

function drawTask() {
  const several = task.candidates.length > 1;
  byId("question").textContent = `${several ? "Which of these are" : "Is this"} the same ${deal.entity}?`;
  byId("advice").replaceChildren(`${several ? "Several may be, or none. " : ""}${ADVICE[deal.entity]} `, make("mark", {}, "Differences"), " are marked.");
  const titles = ["Id", ...task.headings, ""].map((title) => make("th", { scope: "col" }, title));
  const subject = Object.assign(recordRow(task.subject, `From ${task.subject.list}`), { className: "subject" });
  const copies = task.copies.map((copy) => Object.assign(recordRow(copy, "Its confirmed copy"), { className: "subject copy" }));
  byId("subject").replaceChildren(make("tr", {}, ...titles), subject, ...copies);
  byId("candidates").replaceChildren(...grouped(task.candidates, candidateTitle, candidateRow));
  byId("hits").replaceChildren(...grouped(newHits(), (hit) => `Search results on ${hit.list}`, hitRow));
  document.querySelector(".current")?.scrollIntoView({ block: "nearest" });
}

function restingWords() {
  if (deal.held_by_others) {
    return ["Nothing for you just now", "The records that remain are with other reviewers. Any left for ten minutes will appear here."];
  }
  if (deal.barred) {
    return [
      "You have done your part",
      "The records that remain need someone else, because some are checked by two different people. " +
        "Ask a colleague to open this page. If every reviewer sees this message, ask someone who has not reviewed yet.",
    ];
  }
  return who.adjudicating
    ? ["No disagreements are left", "Every decision is saved."]
    : [deal.pairs_to_come ? "Every record is decided" : "The review is finished", "Every decision is saved. Thank you."];
}

function drawRest() {
  [byId("rest-title").textContent, byId("rest-text").textContent] = restingWords();
  byId("settle").hidden = who.adjudicating || !deal.disputes;
  byId("settle").textContent = `Settle ${deal.disputes} disagreement${deal.disputes === 1 ? "" : "s"}`;
}

function drawStanding() {
  if (!deal) return;
  const total = deal.pairs + deal.pairs_to_come;
  Object.assign(byId("progress"), { max: total || 1, value: deal.pairs });
  const about = deal.sampled && deal.pairs_to_come ? "about " : "";
  byId("count").textContent = `${deal.pairs.toLocaleString("en")} of ${about}${total.toLocaleString("en")} decisions${timeLeft()}`;
  byId("margin").textContent = standing.margin ? `Margin${deal.pairs_to_come ? " so far" : ""} ${standing.margin}` : "";
  byId("payoff").textContent = standing.payoff ?? "";
  byId("result").hidden = !standing.headline || Boolean(deal.pairs_to_come);
  byId("headline").textContent = standing.headline ?? "";
  byId("finding").textContent = standing.finding ?? "";
}

function draw() {
  byId("welcome").hidden = Boolean(deal);
  byId("standing").hidden = byId("keys").hidden = !deal;
  byId("work").hidden = !task;
  byId("rest").hidden = !deal || Boolean(task);
  if (!deal) return;
  drawStanding();
  byId("who").textContent = who.adjudicating ? `${who.reviewer}, adjudicating` : who.reviewer;
  byId("none").disabled = byId("skip").disabled = !task;
  byId("undo").disabled = !steps.length && !deal.can_undo;
  if (task) drawTask();
  else drawRest();
}

// Signing in, and the controls

function signIn(reviewer, adjudicating) {
  who = { reviewer, adjudicating };
  sessionStorage.setItem("who", JSON.stringify(who));
  advance("next");
}

// Frees the record in hand for other reviewers. If the message is lost, that happens after ten minutes.
function leave() {
  if (deal) post("leave", {}, true).catch(() => {});
}

function welcome() {
  if (busy) return;
  leave();
  clearTimeout(timer);
  deal = task = null;
  draw();
  byId("name").value = who?.reviewer ?? "";
  byId("adjudicating").checked = Boolean(who?.adjudicating);
  byId("name").select();
  byId("name").focus();
}

const COMMANDS = {
  " ": refuseRest,
  s: skip,
  z: undo,
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  "/": () => byId("query").focus(),
};

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (key === "escape") document.activeElement.blur();
  if (!deal || event.target.matches("input") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (key === " " && event.target.matches("button")) return;
  if (!(key in ANSWER_KEYS || key in COMMANDS)) return;
  event.preventDefault();
  // A key held down must not answer records that nobody has looked at.
  if (event.repeat && !key.startsWith("arrow")) return;
  if (key in ANSWER_KEYS) answerOutlined(ANSWER_KEYS[key]);
  else COMMANDS[key]();
});

function tameClick(event) {
  const button = event.target.closest("button");
  if (!button || !event.detail) return;
  // The button would keep the focus, and Space would then press it again.
  button.blur();
  // The second half of a double click would land on the next record.
  if (event.detail > 1) event.stopPropagation();
}
document.addEventListener("click", tameClick, { capture: true });

byId("welcome").onsubmit = (event) => {
  event.preventDefault();
  signIn(byId("name").value.trim(), byId("adjudicating").checked);
};
byId("search").onsubmit = (event) => {
  event.preventDefault();
  search();
};
addEventListener("pagehide", leave);
byId("none").onclick = refuseRest;
byId("skip").onclick = skip;
byId("undo").onclick = undo;
byId("who").onclick = welcome;
byId("retry").onclick = () => retry();
byId("settle").onclick = () => signIn(who.reviewer, true);

// On its own, the page is all that its server has.
const isInApp = location.pathname !== "/";
for (const element of document.querySelectorAll(".in-app")) element.hidden = !isInApp;
byId("stopping").hidden = isInApp;

if (who) advance("next");
else welcome();
