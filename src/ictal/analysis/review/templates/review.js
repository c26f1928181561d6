// Controls the page: the list of items, the item in view, and the keyboard.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent), signals = document.querySelectorAll("script.signal");
const items = data.items.map((item, number) => ({ ...item, number, kind: data.kinds[item.kind], track: data.tracks[item.track] }));
const verdicts = new Verdicts(data.key, data.table);
const GAINS = [1, 1.5, 2, 3, 5, 7];
const LEAST_MICROVOLTS = 1, MOST_MICROVOLTS = 10000; // between two traces
const patients = [...new Set(data.counts.map(([patient]) => patient))].filter(Boolean).sort(new Intl.Collator("en", { numeric: true }).compare);
const chosen = { kind: null, montage: "", microvolts: null }; // the reviewer's choices, which apply to all items
let listed = [], current = null, scene = null, view = null;

function element(tag, style, ...children) {
  const node = Object.assign(document.createElement(tag), { className: style });
  node.append(...children);
  return node;
}

const nameOf = ({ patient, name }) => (name.includes(patient) ? name : `${patient}: ${name}`);

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// The URL stores the item, the filters and the display settings, so that Back and reload keep them.
// It stores a patient's position in the menu, because the id itself would stay in the browser's history.
function saveAddress(method = "replaceState") {
  const state = {
    item: current && current.number + 1, kind: data.kinds.indexOf(chosen.kind) + 1, patient: $("patient").selectedIndex,
    montage: chosen.montage, gain: chosen.microvolts, seconds: $("seconds").value, filter: $("filter").value,
  };
  const hash = `#${new URLSearchParams(Object.entries(state).filter(([, value]) => value))}`;
  try {
    if (hash !== location.hash) history[method](null, "", hash);
  } catch {
    // Browsers refuse many changes in a short time, as when an arrow key is held.
  }
}

function followAddress() {
  const state = new URLSearchParams(location.hash.slice(1)), gain = +state.get("gain");
  const select = (menu, value, usual) => (menu.value = [...menu.options].some((option) => option.value === value) ? value : usual);
  select($("patient"), patients[state.get("patient") - 1], "");
  select($("seconds"), state.get("seconds"), "15");
  select($("filter"), state.get("filter"), "");
  chosen.kind = data.kinds[state.get("kind") - 1] ?? null;
  chosen.montage = state.get("montage") ?? "";
  chosen.microvolts = gain > 0 && gain < Infinity ? gain : null;
  relist(items[state.get("item") - 1]);
}

function changeFilters() {
  saveAddress("pushState");
  relist(current);
}

// Lists the items that pass the filters, and shows `wanted` if it is one of them.
function relist(wanted) {
  const isChosen = (patient) => ["", patient].includes($("patient").value);
  const own = items.filter((item) => isChosen(item.track.patient));
  listed = own.filter((item) => (chosen.kind ?? item.kind) === item.kind);
  $("list").replaceChildren(...listed.flatMap((item, i) => {
    const heading = item.kind === listed[i - 1]?.kind ? [] : [element("li", `group ${item.kind.tone}`, item.kind.name)];
    return [...heading, item.row];
  }));
  let leftOut = 0;
  [...$("kinds").children].forEach((button, i) => {
    const kind = data.kinds[i], shown = own.filter((item) => item.kind === kind).length;
    const total = data.counts.reduce((sum, [patient, of, count]) => sum + (of === i && isChosen(patient) ? count : 0), 0);
    button.querySelector("small").textContent = shown < total ? `${shown} of` : "";
    button.querySelector("b").textContent = total.toLocaleString("en");
    button.setAttribute("aria-pressed", kind === chosen.kind);
    button.disabled = !shown && kind !== chosen.kind;
    if ((chosen.kind ?? kind) === kind) leftOut += total - shown;
  });
  $("left-out").hidden = !leftOut;
  $("left-out").textContent = `Only the worst are listed: ${leftOut.toLocaleString("en")} left out.`;
  show(listed.includes(wanted) ? wanted : listed[0]);
}

async function show(item) {
  // Space must not give this item the verdict whose button was used on the last one.
  if (item !== current && $("verdicts").contains(document.activeElement)) document.activeElement.blur();
  current?.row.removeAttribute("aria-current");
  current = item;
  $("item").hidden = !item;
  $("nothing").hidden = !!item;
  $("item").setAttribute("aria-busy", !!item);
  scene = null;
  saveAddress();
  if (!item) return;
  const { track } = item, position = listed.indexOf(item);
  item.row.setAttribute("aria-current", true);
  item.row.scrollIntoView({ block: "nearest" });
  $("position").textContent = `${position + 1} of ${listed.length}`;
  $("previous").disabled = position === 0;
  $("next").disabled = position === listed.length - 1;

  const signal = JSON.parse(signals[item.number].textContent), recorded = signal && (await runsOf(signal));
  if (item !== current) return; // the reviewer has moved on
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
  const { track } = item, byClock = signal?.clock ? ` (time of day ${clock(signal.clock % 86400)})` : "";
  const [from, to] = item.scope ?? [item.start, item.stop], earlier = verdicts.earlier(item);
  $("item").className = item.kind.tone;
  $("kind").textContent = item.kind.name;
  $("name").textContent = nameOf(track);
  $("facts").textContent = [
    `At ${clock(item.start)}${byClock}, ${item.summary}.`,
    ...item.later_file.map(([name, time]) => `That is ${clock(time)} in ${name}.`),
    item.details,
    (from < item.start - 0.01 || to > item.stop + 0.01) && `A verdict includes the annotation, so it applies from ${clock(from)} to ${clock(to)}.`,
    earlier.length && `An earlier review's verdict here: ${earlier.join(" and ")}. The table keeps it unless you give a new one.`,
    signal?.bad.length && `Bad channels, which are not shown: ${signal.bad.join(", ")}.`,
  ].filter(Boolean).join(" ");
  $("fault").hidden = !item.fault;
  $("fault").textContent = `No EEG is shown for ${item.fault}`;
  showVerdicts();
}

function derive() {
  scene.traces = scene.montages[$("montage").selectedIndex].traces;
  scene.runs = derived(scene.recorded, scene.traces, $("filter").value);
  view.margin = Math.min(Math.max(5.4, ...scene.traces.map(({ name }) => 0.62 * name.length + 0.6)), 14);
  // With six traces or fewer, there is room to space them further apart.
  const size = usualSize(scene.runs, view.start, view.start + view.seconds);
  view.fitted = gainNear(size * (scene.traces.length > 6 ? 2 : 3), 0);
}

// Rounds `microvolts` up to a round gain, and returns the gain that is `steps` further along.
function gainNear(microvolts, steps) {
  const power = Math.floor(Math.log10(microvolts));
  const round = [-1, 0, 1].flatMap((more) => GAINS.map((each) => each * 10 ** (power + more)));
  return round[round.findIndex((each) => each >= microvolts * 0.999) + steps];
}

// Moves the view so that `time` is a third of the way in, or so that a short clip is centred.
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
    // The limits widen for EEG whose own size is near them, such as that of a file in the wrong unit.
    $("larger").disabled = view.microvolts <= Math.min(LEAST_MICROVOLTS, view.fitted / 10);
    $("smaller").disabled = view.microvolts >= Math.max(MOST_MICROVOLTS, view.fitted * 10);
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
  const given = current ? verdicts.of(current) : "";
  for (const button of $("verdicts").querySelectorAll(":not(#clear)[value]")) button.setAttribute("aria-pressed", given === button.value);
  $("clear").disabled = !given;
  for (const item of items) {
    const tag = item.row.querySelector(".verdict"), own = verdicts.of(item), [earlier] = verdicts.earlier(item);
    tag.textContent = own || (earlier && `was ${earlier}`) || (item.fault && "no EEG");
    tag.classList.toggle("earlier", !own && !!earlier);
  }
  if (!data.table) return;
  const hasEarlier = data.table.files.some((file) => file.marks.some(([, , , verdict]) => verdict));
  const count = items.filter((item) => verdicts.of(item)).length;
  $("tally").textContent = hasEarlier ? `with ${counted(count, "new verdict")} and the earlier ones` : `with ${counted(count, "verdict")}`;
  $("unsaved").hidden = !verdicts.unsaved.size;
}

// Giving a verdict twice changes nothing, and an item gets one only while its EEG is on the screen.
function judge(verdict) {
  if (!scene?.signal || !current.parts.length) return;
  verdicts.set(current, verdict);
  showVerdicts();
}

let downloadedAt = 0;

// The name has the local time, and no two downloads get the same second.
function download() {
  downloadedAt = Math.max(Date.now(), downloadedAt + 1000);
  const local = new Date(downloadedAt - 60000 * new Date().getTimezoneOffset());
  const time = local.toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "");
  const href = URL.createObjectURL(new Blob([verdicts.csv(items)], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `reviewed_${data.key.slice(0, 8)}_${time}.csv` }).click();
}

const step = (by) => listed[listed.indexOf(current) + by] && show(listed[listed.indexOf(current) + by]);
const redrawing = (change) => (event) => scene?.signal && (change(event), draw(), saveAddress());
const gain = (button, steps) => redrawing(() => $(button).disabled || (chosen.microvolts = +gainNear(view.microvolts, steps).toPrecision(2)));
const once = (act) => (event) => event.repeat || event.detail > 1 || act(); // for a held key or a double click
const shift = (pages, seconds = 0) => redrawing(() => moveTo(view.start + pages * view.seconds + seconds));

const CLICKS = {
  previous: () => step(-1), next: () => step(1), smaller: gain("smaller", 1), larger: gain("larger", -1),
  earlier: shift(-0.5), later: shift(0.5), fit: redrawing(() => (chosen.microvolts = null)), download: once(download),
};
const KEYS = {
  arrowleft: CLICKS.previous, arrowup: CLICKS.previous, arrowright: CLICKS.next, arrowdown: CLICKS.next,
  "shift arrowleft": shift(0, -1), "shift arrowright": shift(0, 1), pageup: shift(-1), pagedown: shift(1),
  home: redrawing(() => lookAt(current.start)), end: redrawing(() => moveTo(current.stop - view.seconds / 2)),
  "+": CLICKS.larger, "=": CLICKS.larger, "-": CLICKS.smaller,
  s: once(() => judge("seizure")), a: once(() => judge("artefact")), u: once(() => judge("unsure")),
  delete: once(() => judge("")), backspace: once(() => judge("")),
};

for (const item of items) {
  const first = element("div", "", element("span", "", nameOf(item.track)), element("small", "", clock(item.start)));
  item.row = element("li", item.kind.tone, first, element("div", "", element("small", "", item.summary), element("span", "verdict")));
  item.row.title = `${item.kind.name}: ${nameOf(item.track)}`;
  item.row.onclick = () => show(item);
}
$("patient").append(...patients.map((name) => new Option(name, name)));
$("patient").hidden = !patients.length;
$("patient").onchange = changeFilters;
[...$("kinds").children].forEach((button, i) => (button.onclick = once(() => {
  chosen.kind = chosen.kind === data.kinds[i] ? null : data.kinds[i];
  changeFilters();
})));
for (const [id, act] of Object.entries(CLICKS)) $(id)?.addEventListener("click", act);
for (const button of $("verdicts").children) button.onclick = () => judge(button.value);
$("montage").onchange = redrawing(() => ((chosen.montage = $("montage").value), derive()));
$("filter").onchange = redrawing(derive);
$("seconds").onchange = redrawing(() => lookAt(view.start + view.seconds / 3));

// A button or a menu that kept the focus after use would take Space and the arrow keys from the page.
// Only one that was reached with Tab keeps them.
let isTabbing = false;
addEventListener("pointerdown", () => (isTabbing = false));
addEventListener("mousedown", (event) => event.target.closest?.("button") && (event.preventDefault(), document.activeElement.blur()));
for (const menu of document.querySelectorAll("select")) menu.addEventListener("change", () => menu.blur());
const isOpen = (menu) => CSS.supports("selector(:open)") && menu.matches(":open");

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
  const inMenu = event.target.matches("select");
  if (key === "tab" || key === "escape") isTabbing = key === "tab";
  const isTaken = event.ctrlKey || event.metaKey || event.altKey || $("about").matches(":popover-open");
  if (!act || isTaken || (inMenu && (isTabbing || isOpen(event.target)))) return;
  if (inMenu) event.target.blur();
  event.preventDefault();
  act(event);
});
addEventListener("storage", showVerdicts);
addEventListener("pageshow", showVerdicts); // Back may bring the page back as it was left
addEventListener("hashchange", followAddress);
new ResizeObserver(draw).observe($("item"));

showVerdicts();
followAddress();
