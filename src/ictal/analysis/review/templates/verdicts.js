// Stores a reviewer's verdicts in the browser, and writes them into the table of annotations.

class Verdicts {
  // Each verdict is stored on its own, so that two tabs do not overwrite each other's.
  constructor(pageKey, table) {
    this.entry = (item) => `ictal-review/${pageKey}/${item.key}`;
    this.table = table;
    this.unsaved = new Map();
  }

  of(item) {
    try {
      const verdict = this.unsaved.get(item) ?? localStorage.getItem(this.entry(item));
      return item.parts.length && Object.hasOwn(this.table.labels, verdict) ? verdict : "";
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

  // The verdicts that earlier reviews gave to any of the item's time.
  earlier(item) {
    const found = item.parts.flatMap(([file, start, stop]) =>
      this.table.files[file].marks.filter(([a, b, , verdict]) => verdict && a < stop - 0.001 && start + 0.001 < b));
    return [...new Set(found.map(([, , , verdict]) => verdict))];
  }

  // Within the time that it covers, a verdict replaces seizures, possible seizures and earlier verdicts.
  csv(items) {
    const { files, labels, shortest, header, more } = this.table, marks = files.map((file) => file.marks);
    for (const item of items.filter((each) => this.of(each))) {
      const verdict = this.of(item);
      for (const [file, start, stop] of item.parts) {
        const kept = marks[file].flatMap(([a, b, label, why]) => {
          const isReplaced = Object.values(labels).includes(label) && a < stop && start < b;
          return isReplaced ? [[a, start, label, why], [stop, b, label, why]].filter(([from, to]) => from < to) : [[a, b, label, why]];
        });
        marks[file] = [...kept, [start, stop, labels[verdict], verdict]];
      }
    }
    const rows = files.flatMap(({ cells }, file) => {
      const timed = marks[file]
        .map(([a, b, label, why]) => [+a.toFixed(6), +(b - a).toFixed(6), label, why])
        .filter(([, duration, label]) => duration >= (shortest[label] ?? 0))
        .sort((one, other) => one[0] - other[0]);
      return timed.length ? timed.map((mark) => [cells, ...mark].join(",")) : [`${cells},,,,`];
    });
    // The first character tells a spreadsheet that this is UTF-8.
    return `\ufeff${[header, ...rows, ...more].join("\r\n")}\r\n`;
  }
}
