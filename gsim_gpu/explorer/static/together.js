// Lets the heading and the columns change in one frame. Drawing each as it came would flicker, and take longer.

const PATIENCE = 250; // After this many milliseconds, a column stops waiting for the others.
const underWay = new Set();

export async function together(request, onSlow = () => {}) {
  const slow = new Promise((resolve) => setTimeout(resolve, PATIENCE));
  underWay.add(request);
  slow.then(() => underWay.has(request) && onSlow());
  await Promise.allSettled([request]);
  underWay.delete(request);
  await Promise.race([Promise.allSettled(underWay), slow]);
  return request;
}
