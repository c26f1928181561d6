// The list, the item in view, and the keys.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent), signals = document.querySelectorAll("script.signal");
const items = data.items.map((item, number) => ({ ...item, number, kind: data.kinds[item.kind], track: data.tracks[item.track] }));
const verdicts = new Verdicts(data.key);
const GAINS = [1, 1.5, 2, 3, 5, 7];
const chosen = { kind: null, montage: "", microvolts: null }; // by the reader, for all items
let listed = [], current = null, scene = null, view = null;

function element(tag, style, ...children) {
  const node = Object.assign(document.createElement(tag), { className: style });
  node.append(...children);
  return node;
}

const nameOf = ({ patient, name }) => (name.includes(patient) ? name : `${patient}: ${name}`);

function relist() {
  const patient = $("patient").value;
  listed = items.filter((item) => (chosen.kind ?? item.kind) === item.kind && (!patient || item.track.patient === patient));
  $("list").replaceChildren(...listed.flatMap((item, i) => {
    const heading = item.kind === listed[i - 1]?.kind ? [] : [element("li", `group ${item.kind.tone}`, item.kind.name)];
    return [...heading, item.row];
  }));
  [...$("kinds").children].forEach((button, i) => button.setAttribute("aria-pressed", data.kinds[i] === chosen.kind));
  show(listed.includes(current) ? current : listed[0]);
}

async function show(item) {
  current?.row.removeAttribute("aria-current");
  current = item;
  $("item").hidden = !item;
  $("nothing").hidden = !!item;
  $("item").setAttribute("aria-busy", !!item);
  scene = null;
  if (!item) return;
  const { track } = item, position = listed.indexOf(item);
  item.row.setAttribute("aria-current", true);
  item.row.scrollIntoView({ block: "nearest" });
  history.replaceState(null, "", `#${item.number + 1}`);
  $("position").textContent = `${position + 1} of ${listed.length}`;
  $("previous").disabled = position === 0;
  $("next").disabled = position === listed.length - 1;

  const signal = JSON.parse(signals[item.number].textContent), recorded = signal && (await runsOf(signal));
  if (item !== current) return; // the reader has moved on
  describe(item, signal);
  const bands = track.scores ? track : { clip: [[item.start, item.stop]] };
  const montages = signal ? data.montages[signal.montages] : [];
  $("montage").replaceChildren(...montages.map(({ name }) => new Option(name, name, false, name === chosen.montage)));
  $("montage").hidden = montages.length < 2;
  $("legend").replaceChildren(...Object.keys(BANDS).filter((name) => bands[name]?.length).map((name) => {
    const key = element("span", "");
    add(add(key, "svg", "", {}), "rect", name, { width: "100%", height: "100%" });
    key.append(BANDS[name]);
    return key;
  }));
  scene = { signal, recorded, montages, bands, track };
  view = { margin: 5.4 };
  if (signal) {
    lookAt(item.start);
    derive();
  }
  draw();
  $("item").setAttribute("aria-busy", false);
}

function describe(item, signal) {
  const { track } = item, byClock = signal?.clock ? ` (${clock(signal.clock % 86400)} by the clock)` : "";
  $("item").className = item.kind.tone;
  $("kind").textContent = item.kind.name;
  $("name").textContent = nameOf(track);
  $("facts").textContent = [
    `At ${clock(item.start)}${byClock}, ${item.summary}.`,
    ...item.later_file.map(([name, time]) => `That is ${clock(time)} in ${name}.`),
    item.details,
    signal?.bad.length && `Bad, and not drawn: ${signal.bad.join(", ")}.`,
  ].filter(Boolean).join(" ");
  $("fault").hidden = !item.fault;
  $("fault").textContent = `Not drawn: ${item.fault}`;
  showVerdicts();
}

function derive() {
  scene.traces = scene.montages[$("montage").selectedIndex].traces;
  scene.runs = derived(scene.recorded, scene.traces, $("filter").value);
  view.margin = Math.min(Math.max(5.4, ...scene.traces.map(({ name }) => 0.62 * name.length + 0.6)), 14);
  // A few traces have room to stay clear of each other.
  const size = usualSize(scene.runs, view.start, view.start + view.seconds);
  view.fitted = gainNear(size * (scene.traces.length > 6 ? 2 : 3), 0);
}

// The round number that lies `steps` from the first one at or above `microvolts`.
function gainNear(microvolts, steps) {
  const power = Math.floor(Math.log10(microvolts));
  const round = [-1, 0, 1].flatMap((more) => GAINS.map((each) => each * 10 ** (power + more)));
  return round[round.findIndex((each) => each >= microvolts * 0.999) + steps];
}

// With some time before it, or a short clip in the middle.
function lookAt(time) {
  const [low, high] = scene.signal.reach;
  view.seconds = Math.min(+$("seconds").value, high - low);
  const spare = scene.bands.clip ? (view.seconds - (current.stop - current.start)) / 2 : Infinity;
  moveTo(time - Math.max(Math.min(spare, view.seconds / 3), 0));
}

function moveTo(start) {
  const [low, high] = scene.signal.reach;
  view.start = Math.max(Math.min(start, high - view.seconds), low);
}

function draw() {
  if (!scene) return;
  const { signal, bands, track } = scene, shared = { bands, threshold: track.threshold };
  $("fit").setAttribute("aria-pressed", !chosen.microvolts);
  // A short file needs no second strip.
  const duration = Math.max(track.duration, signal?.duration ?? 0);
  const isAll = signal?.reach[0] === 0 && signal.reach[1] > duration - 1;
  $("around").toggleAttribute("hidden", !signal);
  $("whole").toggleAttribute("hidden", isAll || !duration);
  $("eeg").replaceChildren();
  if (signal) {
    view.microvolts = chosen.microvolts ?? view.fitted;
    drawEeg($("eeg"), scene, view);
    const absent = between(scene.runs.map((run) => [run.start, run.stop]), ...signal.reach);
    const around = { span: signal.reach, boxed: [view.start, view.start + view.seconds], scores: scoresOf(signal.scores) };
    drawStrip($("around"), { title: isAll ? "Recording" : "Nearby", absent, ...around, ...shared }, view.margin);
  }
  if (!isAll && duration) {
    const whole = { span: [0, duration], boxed: signal?.reach ?? [current.start, current.stop], scores: scoresOf(track.scores) };
    drawStrip($("whole"), { title: "Recording", absent: [], ...whole, ...shared }, view.margin);
  }
}

function showVerdicts() {
  $("verdicts").hidden = !current?.parts.length || !!current.fault;
  for (const button of $("verdicts").children) button.setAttribute("aria-pressed", !!current && verdicts.of(current) === button.value);
  for (const item of items) item.row.querySelector(".verdict").textContent = verdicts.of(item) || (item.fault && "not drawn");
  if (!data.table) return;
  const count = items.filter((item) => verdicts.of(item)).length;
  $("tally").textContent = `with ${count} verdict${count === 1 ? "" : "s"}`;
  $("unsaved").hidden = !verdicts.unsaved.size;
}

function judge(verdict) {
  if (!current?.parts.length || current.fault) return;
  verdicts.set(current, verdicts.of(current) === verdict ? "" : verdict);
  showVerdicts();
}

function download() {
  const href = URL.createObjectURL(new Blob([verdicts.csv(data.table, items)], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `reviewed_${data.key.slice(0, 8)}.csv` }).click();
}

const step = (by) => listed[listed.indexOf(current) + by] && show(listed[listed.indexOf(current) + by]);
const redrawing = (change) => (event) => scene?.signal && (change(event), draw());
const gain = (steps) => redrawing(() => (chosen.microvolts = gainNear(view.microvolts, steps)));
const shift = (pages, seconds = 0) => redrawing(() => moveTo(view.start + pages * view.seconds + seconds));

const CLICKS = {
  previous: () => step(-1), next: () => step(1), smaller: gain(1), larger: gain(-1), earlier: shift(-0.5), later: shift(0.5),
  fit: redrawing(() => (chosen.microvolts = null)), download,
};
const KEYS = {
  arrowleft: CLICKS.previous, arrowup: CLICKS.previous, arrowright: CLICKS.next, arrowdown: CLICKS.next,
  "shift arrowleft": shift(0, -1), "shift arrowright": shift(0, 1), pageup: shift(-1), pagedown: shift(1),
  home: redrawing(() => lookAt(current.start)), end: redrawing(() => moveTo(current.stop - view.seconds / 2)),
  "+": CLICKS.larger, "=": CLICKS.larger, "-": CLICKS.smaller,
  s: () => judge("seizure"), a: () => judge("artefact"), u: () => judge("unsure"),
};

for (const item of items) {
  const first = element("div", "", element("span", "", nameOf(item.track)), element("small", "", clock(item.start)));
  item.row = element("li", item.kind.tone, first, element("div", "", element("small", "", item.summary), element("span", "verdict")));
  item.row.title = `${item.kind.name}: ${nameOf(item.track)}`;
  item.row.onclick = () => show(item);
}
const patients = [...new Set(data.tracks.map((track) => track.patient))].filter(Boolean);
$("patient").append(...patients.sort(new Intl.Collator("en", { numeric: true }).compare).map((name) => new Option(name, name)));
$("patient").hidden = !patients.length;
$("patient").onchange = relist;
[...$("kinds").children].forEach((button, i) => (button.onclick = () => {
  chosen.kind = chosen.kind === data.kinds[i] ? null : data.kinds[i];
  relist();
}));
for (const [id, act] of Object.entries(CLICKS)) $(id)?.addEventListener("click", act);
for (const button of $("verdicts").children) button.onclick = () => judge(button.value);
$("montage").onchange = redrawing(() => ((chosen.montage = $("montage").value), derive()));
$("filter").onchange = redrawing(derive);
$("seconds").onchange = redrawing(() => lookAt(view.start + view.seconds / 3));
// A menu that kept the focus would take the arrow keys from the list.
for (const menu of document.querySelectorAll("select")) menu.addEventListener("change", () => menu.blur());

for (const svg of [$("eeg"), $("around")]) {
  let last = 0;
  const follow = redrawing(({ clientX }) => {
    moveTo(svg === $("eeg") ? view.start + svg.timeAt(last) - svg.timeAt(clientX) : svg.timeAt(clientX) - view.seconds / 2);
    last = clientX;
  });
  svg.onpointerdown = (event) => (svg.setPointerCapture(event.pointerId), (last = event.clientX), follow(event));
  svg.onpointermove = (event) => svg.hasPointerCapture(event.pointerId) && follow(event);
}
$("eeg").onwheel = (event) => event.ctrlKey || (event.preventDefault(), shift((event.deltaX + event.deltaY) / 1000)());
$("whole").onclick = ({ clientX }) => {
  const away = (item) => Math.abs((item.start + item.stop) / 2 - $("whole").timeAt(clientX));
  show(listed.filter((item) => item.track === current.track).sort((one, other) => away(one) - away(other))[0]);
};
addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase(), act = (event.shiftKey && KEYS[`shift ${key}`]) || KEYS[key];
  const isTaken = event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select") || $("about").matches(":popover-open");
  if (!act || isTaken) return;
  event.preventDefault();
  act();
});
addEventListener("storage", showVerdicts);
new ResizeObserver(draw).observe($("item"));

current = items[location.hash.slice(1) - 1];
showVerdicts();
relist();
