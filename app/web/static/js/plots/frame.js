// What all plots share: scales, labelled axes, the readout under the pointer, and following the page's width.

import { element, fill, shape } from "../dom.js";
import { count, number } from "../format.js";

export const COLOURS = ["#17808f", "#d9822b", "#6a55b0", "#3f8f4f", "#c2456b"];
export const NEUTRAL = "#586a72";
const LETTER_WIDTH = 6.8;

function linearTicks(low, high, wanted, isWhole) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((factor) => factor * power >= rough), isWhole ? 1 : 0);
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  // One tick gives no scale.
  if (last <= first && wanted < 8) return linearTicks(low, high, wanted + 1, isWhole);
  return Array.from({ length: last - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

function logTicks(low, high, wanted) {
  const [first, last] = [Math.log10(low), Math.log10(high)];
  if (last - first < 1.5) return linearTicks(low, high, Math.min(wanted, 4));
  return linearTicks(first, last, wanted, true).map((power) => Number(`1e${power}`));
}

function tickText(value, isExact) {
  if (isExact) return count(value);
  const size = Math.abs(value);
  const [unit, suffix] = [
    [1e9, "G"],
    [1e6, "M"],
    [1e3, "k"],
  ].find(([each]) => size >= Math.max(each, 1e4)) ?? [1, ""];
  return size >= 1e12 ? number(value) : number(value / unit, 5) + suffix;
}

/** An axis is {label, low, high}, and perhaps log, whole, exact (no k or M), names (of 0, 1, ...) or text(value). */
function ticksOf(axis, room) {
  const { low, high, log, whole, exact, names, text } = axis;
  if (names) return names.map((name, at) => [at, name]);
  const values = log ? logTicks(low, high, room) : linearTicks(low, high, room, whole || exact || Boolean(text));
  return values.map((value) => [value, text ? text(value) : tickText(value, exact)]);
}

function scaleOf({ low, high, log }, from, to) {
  const [forward, back] = log ? [Math.log, Math.exp] : [Number, Number];
  const slope = (to - from) / (forward(high) - forward(low));
  const scale = (value) => from + slope * (forward(Math.min(Math.max(value, low), high)) - forward(low));
  return Object.assign(scale, { invert: (pixel) => back(forward(low) + (pixel - from) / slope) });
}

function drawFrame({ x, y, draw, title, grid = true }, width, height) {
  const yTicks = ticksOf(y, Math.min(height / 42, 7));
  const left = 32 + LETTER_WIDTH * Math.max(2, ...yTicks.map(([, text]) => text.length));
  const isLong = x.exact || x.text;
  const [right, top, bottom] = [width - (isLong ? 32 : 16), 8, height - 44];
  const xTicks = ticksOf(x, Math.max(2, (right - left) / (isLong ? 100 : 55)));
  const [toX, toY] = [scaleOf(x, left, right), scaleOf(y, bottom, top)];
  const centred = (className, attributes, text) =>
    shape(`text${className}`, { "text-anchor": "middle", ...attributes }, text);
  const isCrowded = x.names && (right - left) / x.names.length < 30;
  const svg = shape(
    "svg",
    { width, height, role: "img", "aria-label": title ?? `${y.label} against ${x.label}` },
    yTicks.map(([value, text]) => [
      grid && shape("line.grid", { x1: left, x2: right, y1: toY(value), y2: toY(value) }),
      shape("text", { x: left - 7, y: toY(value) + 4, "text-anchor": "end" }, text),
    ]),
    draw(toX, toY),
    shape("line.axis", { x1: left, x2: right, y1: bottom, y2: bottom }),
    xTicks.map(([value, text]) => [
      shape("line.axis", { x1: toX(value), x2: toX(value), y1: bottom, y2: bottom + 4 }),
      centred("", { x: toX(value), y: bottom + 18, style: isCrowded && "font-size: 8px" }, text),
    ]),
    centred(".axis-label", { x: (left + right) / 2, y: height - 5 }, x.label),
    centred(".axis-label", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }, y.label),
  );
  const dataAt = ({ clientX, clientY }) => {
    const box = svg.getBoundingClientRect();
    const [across, down] = [clientX - box.left, clientY - box.top];
    return across >= left && across <= right && down >= top && down <= bottom
      ? [toX.invert(across), toY.invert(down)]
      : null;
  };
  return { svg, dataAt };
}

/** `draw(toX, toY)` gives the marks, and `read(x, y)` the text for the pointer's place. */
export function frame(plan) {
  const { height = 270, widest = Infinity, legend, read, onselect } = plan;
  const readout = element("div.readout", { hidden: true });
  const holder = element("div", { style: `height: ${height}px; overflow: hidden` });
  const node = element("figure.plot", { class: onselect && "selectable" }, legend, holder, readout);
  let drawn, drawnWidth;
  new ResizeObserver(() => {
    const width = Math.min(holder.clientWidth, widest);
    if (!width || width === drawnWidth) return;
    [drawn, drawnWidth] = [drawFrame(plan, width, height), width];
    fill(holder, drawn.svg);
  }).observe(holder);
  holder.addEventListener("pointermove", (event) => {
    const place = drawn?.dataAt(event);
    const text = place && read(...place);
    readout.hidden = !text;
    if (!text) return;
    const box = node.getBoundingClientRect();
    readout.textContent = text;
    readout.style.left = `${Math.max(0, Math.min(event.clientX - box.left + 12, box.width - readout.offsetWidth))}px`;
    readout.style.top = `${event.clientY - box.top - readout.offsetHeight - 10}px`;
  });
  holder.addEventListener("pointerleave", () => (readout.hidden = true));
  holder.addEventListener("click", (event) => {
    const place = drawn?.dataAt(event);
    if (place) onselect?.(...place);
  });
  return node;
}
