// A reader's verdicts: kept in the browser, and written into the table of marks.

const LABELS = { seizure: "seizure", artefact: "background", unsure: "possible seizure" };
const SHORTEST_MARK = 0.1;

class Verdicts {
  // Each has an entry of its own, so that two tabs do not overwrite each other's.
  constructor(pageKey) {
    this.entry = (item) => `ictal-review/${pageKey}/${item.key}`;
    this.unsaved = new Map();
  }

  of(item) {
    try {
      const verdict = this.unsaved.get(item) ?? localStorage.getItem(this.entry(item));
      return item.parts.length && Object.hasOwn(LABELS, verdict) ? verdict : "";
    } catch {
      return "";
    }
  }

  set(item, verdict) {
    try {
      verdict ? localStorage.setItem(this.entry(item), verdict) : localStorage.removeItem(this.entry(item));
      this.unsaved.delete(item);
    } catch {
      this.unsaved.set(item, verdict);
    }
  }

  // A verdict takes the place of what was marked as a seizure, or as a possible one, in its time.
  csv(table, items) {
    const marks = table.files.map((file) => file.marks);
    for (const item of items.filter((each) => this.of(each))) {
      const verdict = this.of(item);
      for (const [file, start, stop] of item.parts) {
        const kept = marks[file].flatMap(([a, b, label, why]) => {
          const yields = label === LABELS.unsure || (label === LABELS.seizure && item.marked);
          if (!yields || b <= start || stop <= a) return [[a, b, label, why]];
          const rest = [[a, start, label, why], [stop, b, label, why]];
          return rest.filter(([from, to]) => to - from >= SHORTEST_MARK);
        });
        // A doubt of a second or less would be read as the start of two minutes.
        const end = verdict === "unsure" ? Math.max(stop, start + 1.01) : stop;
        marks[file] = end - start < SHORTEST_MARK ? kept : [...kept, [start, end, LABELS[verdict], verdict]];
      }
    }
    const rows = table.files.flatMap(({ cells }, file) => {
      const own = [...marks[file]].sort((one, other) => one[0] - other[0]);
      const timed = own.map(([a, b, label, why]) => [cells, +a.toFixed(6), +(b - a).toFixed(6), label, why].join(","));
      return timed.length ? timed : [`${cells},,,,`];
    });
    // The first character tells a spreadsheet that this is UTF-8.
    return `\ufeff${[table.header, ...rows, ...table.more].join("\r\n")}\r\n`;
  }
}
