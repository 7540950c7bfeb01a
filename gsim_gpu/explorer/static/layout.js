// Places a few nodes so that their distances on the page follow those in the graph. This is stress
// majorisation from a fixed start, so the same nodes always give the same picture.

const ROUNDS = 150;
const MARGIN = 24;

function distances(count, edges) {
  const table = Array.from({ length: count }, (_, u) =>
    Array.from({ length: count }, (_, v) => (u === v ? 0 : count)));
  for (const [u, v] of edges) table[u][v] = table[v][u] = 1;
  for (let via = 0; via < count; via++) {
    for (const row of table) row.forEach((old, v) => (row[v] = Math.min(old, row[via] + table[via][v])));
  }
  return table;
}

export function spreadOut(count, edges, width, height) {
  const wanted = distances(count, edges);
  const places = wanted[0].map((far, at) => ({ x: far * Math.cos(2.4 * at), y: far * Math.sin(2.4 * at) }));
  for (let round = 0; round < ROUNDS && count > 1; round++) {
    places.forEach((own, u) => {
      let [x, y, total] = [0, 0, 0];
      places.forEach((other, v) => {
        if (u === v) return;
        const weight = wanted[u][v] ** -2;
        const stretch = wanted[u][v] / (Math.hypot(own.x - other.x, own.y - other.y) || 1);
        x += weight * (other.x + stretch * (own.x - other.x));
        y += weight * (other.y + stretch * (own.y - other.y));
        total += weight;
      });
      Object.assign(own, { x: x / total, y: y / total });
    });
  }
  for (const [axis, size] of [["x", width], ["y", height]]) {
    const values = places.map((place) => place[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const scale = (size - 2 * MARGIN) / Math.max(high - low, 1);
    for (const place of places) place[axis] = size / 2 + scale * (place[axis] - (low + high) / 2);
  }
  return places;
}
