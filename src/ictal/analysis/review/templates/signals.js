// Unpacks the blocks of excerpts.py, and turns them into traces in microvolts.

const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

async function unpack(block, channels) {
  const stream = new Blob([bytesOf(block.packed)]).stream();
  const buffer = await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const steps = new DataView(buffer), bytes = new Uint8Array(buffer, 4 * channels);
  return Array.from({ length: channels }, (_, channel) => {
    const row = new Float32Array(block.length), step = steps.getFloat32(4 * channel, true);
    for (let i = 0, at = channel * block.length, level = 0; i < block.length; i++, at++) {
      const folded = bytes[at] | (bytes[at + channels * block.length] << 8);
      level += (folded >> 1) ^ -(folded & 1);
      row[i] = level * step;
    }
    return row;
  });
}

// Joins consecutive blocks into runs. Each run has its times, and a row for each channel.
async function runsOf(signal) {
  const unpacked = await Promise.all(signal.blocks.map((block) => unpack(block, signal.channels)));
  const groups = [];
  signal.blocks.forEach(({ start, rate, length }, number) => {
    if (!(start - groups.at(-1)?.at(-1).stop < 1.5 / rate)) groups.push([]);
    groups.at(-1).push({ start, rate, length, stop: start + length / rate, rows: unpacked[number] });
  });
  return groups.map((blocks) => {
    const total = blocks.reduce((sum, block) => sum + block.length, 0), times = new Float64Array(total);
    const rows = blocks[0].rows.map(() => new Float32Array(total));
    let at = 0;
    for (const block of blocks) {
      for (let i = 0; i < block.length; i++) times[at + i] = block.start + i / block.rate;
      block.rows.forEach((row, channel) => rows[channel].set(row, at));
      at += block.length;
    }
    return { start: blocks[0].start, stop: blocks.at(-1).stop, rate: blocks[0].rate, times, rows };
  });
}

// Returns the runs with a row for each trace of a montage.
function derived(runs, traces, filter) {
  return runs.map((run) => ({
    ...run,
    rows: traces.map(({ terms }) => {
      const sum = new Float32Array(run.times.length);
      for (const [channel, weight] of terms) {
        const row = run.rows[channel];
        for (let i = 0; i < row.length; i++) sum[i] += weight * row[i];
      }
      return filtered(sum, filter, run.rate);
    }),
  }));
}

// Applies a second-order filter forwards and then backwards so that nothing is delayed.
function filtered(row, filter, rate) {
  const [kind, hertz] = filter.split(" ");
  if (!(hertz < rate / 2)) return row;
  const angle = (2 * Math.PI * hertz) / rate, cos = Math.cos(angle);
  const damping = kind === "notch" ? Math.tan(angle / 30) : Math.sin(angle) * Math.SQRT1_2;
  const [outer, inner] = kind === "notch" ? [1, -2 * cos] : [(1 - cos) / 2, 1 - cos];
  for (let pass = 0; pass < 2; pass++) {
    let x1 = row[0], x2 = x1, y1 = x1, y2 = x1;
    row.forEach((x, i) => {
      row[i] = (outer * (x + x2) + inner * x1 + 2 * cos * y1 - (1 - damping) * y2) / (1 + damping);
      x2 = x1, x1 = x, y2 = y1, y1 = row[i];
    });
    row.reverse();
  }
  return row;
}

// Returns a typical amplitude between two times: the 60th percentile, over the channels that are not
// flat, of each channel's 98th percentile of absolute values.
function usualSize(runs, start, stop) {
  const quantile = (values, share) => Float32Array.from(values).sort()[Math.floor(share * (values.length - 1))];
  const sizes = runs[0].rows.map((_, channel) => {
    const values = runs.flatMap((run) => {
      const own = run.rows[channel].subarray(indexAt(run, start), indexAt(run, stop));
      return Array.from(own, Math.abs);
    });
    return quantile(values, 0.98);
  });
  return quantile(sizes.filter((size) => size > 1e-9), 0.6) || 25;
}

const indexAt = (run, time) => Math.max(0, Math.min(run.times.length, Math.round((time - run.start) * run.rate)));

// Unpacks times, and scores from 0 to 1. A step without a score is NaN.
function scoresOf(outline) {
  if (!outline) return [];
  const { start, step, packed } = outline;
  return Array.from(bytesOf(packed), (level, i) => [start + (i + 0.5) * step, level > 250 ? NaN : level / 250]);
}
