// Draws the EEG and the two strips under it, as SVG.

const BANDS = { clip: "clip", seizures: "annotated seizure", unsure: "possible seizure", alarms: "alarm", unusable: "unusable EEG" };
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function add(parent, tag, style, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries({ class: style, ...attributes })) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function clock(seconds) {
  const whole = Math.floor(seconds), two = (part) => String(Math.floor(part) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

// Clears a drawing, and returns helpers for a time axis from `start` to `stop`.
function axes(svg, start, stop, margin) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const left = margin * rem(), right = width - 4.4 * rem();
  const x = (time) => left + ((time - start) / (stop - start)) * (right - left);
  svg.timeAt = (pixel) => start + ((pixel - svg.getBoundingClientRect().left - left) / (right - left)) * (stop - start);
  const boxes = (intervals, style, y, tall) =>
    intervals.filter(([a, b]) => a < stop && start < b).map(([a, b]) => {
      const from = x(Math.max(a, start)), wide = Math.max(x(Math.min(b, stop)) - from, 2);
      add(svg, "rect", style, { x: from, y, width: wide, height: tall });
      return [from, wide];
    });
  // Ticks are drawn at the shortest round step that leaves room for the labels.
  const ticks = (y) => {
    const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];
    const step = steps.find((each) => x(start + each) - left > 4.2 * rem()) ?? 7 * 86400;
    for (let time = Math.ceil(start / step) * step; time <= stop; time += step) {
      add(svg, "text", "middle tick", { x: x(time), y }, clock(time));
      add(svg, "line", "frame", { x1: x(time), x2: x(time), y1: y - 0.7 * rem(), y2: y - 0.45 * rem() });
    }
  };
  return { left, right, height, x, boxes, ticks };
}

function between(intervals, start, stop) {
  const edges = [start, ...intervals.flat(), stop], gaps = [];
  for (let i = 0; i < edges.length; i += 2) if (edges[i + 1] - edges[i] > 0.05) gaps.push([edges[i], edges[i + 1]]);
  return gaps;
}

// `view` has the page's start and seconds, the microvolts between traces, and the labels' margin.
function drawEeg(svg, { bands, traces, runs, signal }, view) {
  const stop = view.start + view.seconds, unit = rem();
  const { left, right, height, x, boxes, ticks } = axes(svg, view.start, stop, view.margin);
  const lanes = bands.clip ? [["clip"]] : [["unusable", "unsure", "seizures"], ["alarms"]];
  const top = 1.05 * unit * lanes.length, bottom = height - 1.3 * unit, tall = bottom - top;
  lanes.forEach((names, lane) => names.forEach((name) => {
    if (name !== "alarms") boxes(bands[name], `${name} shade`, top, tall);
    for (const [from, wide] of boxes(bands[name], name, 1.05 * unit * lane, unit)) {
      if (wide > 0.5 * unit * BANDS[name].length) {
        add(svg, "text", `on-bar ${name}`, { x: from + 0.3 * unit, y: (1.05 * lane + 0.5) * unit }, BANDS[name]);
      }
    }
  }));
  const parts = view.seconds <= 15 ? 5 : 1;
  for (let part = Math.ceil(view.start * parts); part <= stop * parts; part++) {
    add(svg, "line", part % parts ? "fifth" : "second", { x1: x(part / parts), x2: x(part / parts), y1: top, y2: bottom });
  }
  for (const [a, b] of between(runs.map((run) => [run.start, run.stop]), view.start, stop)) {
    const wasRecorded = signal.stretches.some(([from, to]) => from < b - 0.05 && a + 0.05 < to);
    for (const [from, wide] of boxes([[a, b]], "absent", top, tall).filter(([, wide]) => wide > 10 * unit)) {
      add(svg, "text", "middle", { x: from + wide / 2, y: top + tall / 2 }, wasRecorded ? "Left out to save space" : "Not recorded");
    }
  }
  ticks(bottom + 0.7 * unit);

  // A small space separates the chains of electrodes, unless each chain has only one trace.
  const apart = traces.length > 6 ? 0.45 : 0;
  let place = 0;
  const places = traces.map((trace, i) => (place += i && 1 + apart * (trace.chain !== traces[i - 1].chain)));
  const spacing = Math.min(tall / (place + 1.6), 14 * unit), pixelsPerMicrovolt = spacing / view.microvolts;
  const plot = add(svg, "svg", "", { x: left, y: top, width: right - left, height: tall, viewBox: [left, top, right - left, tall].join(" ") });
  const isSided = traces.some((trace) => trace.side);
  traces.forEach((trace, row) => {
    const y = top + (tall - place * spacing) / 2 + places[row] * spacing;
    const style = trace.own && traces.length > 1 ? "own" : isSided ? trace.side : "only";
    const size = { style: `font-size: ${Math.min(0.9 * unit, spacing)}px` };
    add(svg, "text", `label end ${style}`, { x: left - 0.4 * unit, y, ...size }, trace.name);
    const d = runs.map((run) => outline(run, row, view, x, (value) => y + value * pixelsPerMicrovolt)).join("");
    add(plot, "path", `trace ${style}`, { d });
  });
  add(svg, "rect", "frame", { x: left, y: top, width: right - left, height: tall });

  const rough = Math.min(Math.max(spacing, 3 * unit), 6 * unit) / pixelsPerMicrovolt, power = 10 ** Math.floor(Math.log10(rough));
  const microvolts = +([5, 2, 1].find((each) => each * power <= rough) * power).toPrecision(1);
  const bar = microvolts * pixelsPerMicrovolt, foot = bottom - 1.4 * unit, at = right + 0.5 * unit;
  add(svg, "path", "scale", { d: `M${at + 4},${foot}h-4v${-bar}h4` });
  add(svg, "text", "scale-label", { x: at + 0.3 * unit, y: foot - bar / 2 }, `${microvolts} µV`);
  add(svg, "text", "", { x: at - 2, y: foot + 0.9 * unit }, "neg. up");
}

// Returns a trace's SVG path. If several samples share a pixel, only their minimum and maximum are drawn.
function outline(run, row, view, x, y) {
  const first = Math.max(indexAt(run, view.start) - 2, 0), last = Math.min(indexAt(run, view.start + view.seconds) + 2, run.times.length);
  const values = run.rows[row], step = Math.max(Math.floor(run.rate / (x(1) - x(0))), 1), points = [];
  for (let from = first; from < last; from += step) {
    let low = from, high = from;
    for (let i = from + 1; i < Math.min(from + step, last); i++) {
      if (values[i] < values[low]) low = i;
      if (values[i] > values[high]) high = i;
    }
    for (const i of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
      points.push(`${x(run.times[i]).toFixed(1)},${y(values[i]).toFixed(1)}`);
    }
  }
  return points.length ? `M${points.join("L")}` : "";
}

// Draws annotations, scores and alarms over a longer time, with a box around the part that is shown above.
function drawStrip(svg, { title, span, boxed, absent, bands, scores, threshold }, margin) {
  const unit = rem(), { left, right, height, x, boxes, ticks } = axes(svg, ...span, margin);
  const floor = height - 1.25 * unit, base = floor - 0.35 * unit, y = (score) => base - score * (base - 3);
  boxes(absent, "absent", 1, floor - 1);
  for (const name of ["unusable", "unsure", "seizures", "clip"]) {
    boxes(bands[name] ?? [], name === "unusable" ? "unusable shade" : name, 1, floor - 1);
  }
  boxes(bands.alarms ?? [], "alarms", base + 1, floor - base - 1);
  add(svg, "rect", "frame", { x: left, y: 1, width: right - left, height: floor - 1 });
  if (threshold !== null) add(svg, "line", "threshold", { x1: left, x2: right, y1: y(threshold), y2: y(threshold) });
  const d = scores.map(([time, score], i) => {
    const move = i && !isNaN(scores[i - 1][1]) ? "L" : "M";
    return isNaN(score) ? "" : `${move}${x(time).toFixed(1)},${y(score).toFixed(1)}`;
  });
  add(svg, "path", "score", { d: d.join("") });
  boxes([boxed], "window", 1, floor - 1);
  ticks(floor + 0.7 * unit);
  add(svg, "text", "end", { x: left - 0.4 * unit, y: floor / 2 }, title);
  if (scores.length) add(svg, "text", "", { x: right + 0.4 * unit, y: floor / 2 }, "score 0–1");
}
