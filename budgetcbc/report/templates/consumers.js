// Unpacks the consumers of report/packing.py.

function decodeBytes(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

const decodeFloats = (text) => new Float32Array(decodeBytes(text).buffer);

// Seeded, so that a report shows the same figures whenever it is opened.
function uniformNumbers(state = 0) {
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

async function inflate(text) {
  const stream = new Blob([decodeBytes(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Browsers inflate only asynchronously, so this is done once, before any Demand is made.
async function inflateConsumers({ scores }) {
  for (const score of scores) score.bytes = await Promise.all(score.bytes.map(inflate));
}

// Each consumer gets the quantile of a random rank among those in the same cell.
function decodeScore({ width, zero, quantiles, bytes: [low, high] }, uniform) {
  const edges = decodeFloats(quantiles), count = low.length, values = new Float32Array(count);
  const codes = new Int16Array(count), OFFSET = 2 ** 15, below = new Uint32Array(2 * OFFSET + 1);
  for (let i = 0; i < count; i++) {
    codes[i] = low[i] | (high[i] << 8);
    below[codes[i] + OFFSET + 1]++;
  }
  for (let cell = 1; cell < below.length; cell++) below[cell] += below[cell - 1];
  for (let i = 0; i < count; i++) {
    const cell = codes[i] + OFFSET, middle = (codes[i] - zero) * width;
    const rank = below[cell] + uniform() * (below[cell + 1] - below[cell]);
    const place = (rank / count) * (edges.length - 1), step = Math.min(Math.floor(place), edges.length - 2);
    const value = edges[step] + (place - step) * (edges[step + 1] - edges[step]);
    // In the tails the quantiles are too coarse to hit the cell.
    values[i] = Math.abs(value - middle) <= width / 2 ? value : middle + (uniform() - 0.5) * width;
  }
  return values;
}

// A report's groups all share their model's scores, so those are decoded once.
function scoresOf(consumers) {
  const uniform = uniformNumbers();
  return (consumers.decoded ??= consumers.scores.map((score) => decodeScore(score, uniform)));
}
