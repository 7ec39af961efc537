// Draws Plotly figures in place: those on the screen at once, and the others when the browser has time.

const CONFIG = { displayModeBar: false, doubleClick: "reset+autosize", showTips: false };
const waiting = new Map();
const touch = matchMedia("(pointer: coarse)").matches;
let timer = null;

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.clientWidth) continue;
    if (waiting.has(target)) paint(target);
    else if (target.layout && target.layout.width !== target.clientWidth) Plotly.relayout(target, { width: target.clientWidth });
  }
});

const isOpen = (box) => box.clientWidth > 0 && !box.closest("details:not([open])");

function isOnScreen(box) {
  const { top, bottom } = box.getBoundingClientRect();
  return isOpen(box) && bottom > 0 && top < innerHeight;
}

// These charts are lower than the report's, so a title is smaller and its unit may need a line of its own.
const titled = (axis, text) => ({ ...axis, title: { ...axis.title, text, font: { size: 12 } } });

function paint(box) {
  const { data, layout, onPick } = waiting.get(box);
  waiting.delete(box);
  // On a touch screen a drag scrolls the page.
  const fitted = { ...layout, width: box.clientWidth, height: box.clientHeight, dragmode: touch || onPick ? false : "zoom" };
  fitted.font = { ...layout.font, size: 12 };
  fitted.xaxis = titled(layout.xaxis, layout.xaxis.title.text);
  fitted.yaxis = titled(layout.yaxis, layout.yaxis.title.text.replaceAll("<br>", " ").replace(" (", "<br>("));
  Plotly.react(box, data, fitted, CONFIG);
  box.removeAllListeners("plotly_click");
  if (onPick) box.on("plotly_click", ({ points }) => onPick(points[0].x, points[0].y));
}

function paintNext() {
  const box = [...waiting.keys()].find(isOpen);
  if (box) paint(box);
  timer = box ? setTimeout(paintNext) : null;
}

// Leaves the pointer to a map's cells, so that a click picks a state.
function asMap({ data: [field, ...lines], layout }) {
  const paths = lines.map((line) => ({ ...line, hoverinfo: "skip" }));
  const cells = { ...field, hoverongaps: false, hovertemplate: "%{x:.3~g}, %{y:.3~g}: <b>%{z:.3~g}</b><extra></extra>" };
  const axes = { xaxis: { ...layout.xaxis, fixedrange: true }, yaxis: { ...layout.yaxis, fixedrange: true } };
  return { data: [cells, ...paths], layout: { ...layout, ...axes } };
}

export function queue(box, figure, onPick) {
  waiting.set(box, { ...(figure.data[0]?.type === "heatmap" ? asMap(figure) : figure), onPick });
  resizing.observe(box);
}

export function discard(box) {
  waiting.delete(box);
  resizing.unobserve(box);
  Plotly.purge(box);
}

// Figures that are about to be replaced are not worth drawing unless they are scrolled to.
export const pause = () => clearTimeout(timer);

export function draw() {
  [...waiting.keys()].filter(isOnScreen).forEach(paint);
  clearTimeout(timer);
  timer = setTimeout(paintNext, 250);
}

addEventListener("scroll", draw, { passive: true });
addEventListener("toggle", draw, true);
