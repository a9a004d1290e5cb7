// A matrix of values as colours.

import { element, shape } from "../dom.js";
import { number } from "../format.js";
import { frame } from "./frame.js";

// From light to dark, so that the order holds in grey and for every kind of colour vision.
const RAMP = [
  [246, 244, 214],
  [160, 214, 184],
  [58, 166, 184],
  [34, 94, 160],
  [16, 32, 86],
];

function colourAt(share) {
  const place = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const below = Math.min(Math.floor(place), RAMP.length - 2);
  return RAMP[below].map((channel, at) => channel + (RAMP[below + 1][at] - channel) * (place - below));
}

/** `valueAt(column, row)` is null for a blank cell; row 0 is at the bottom. `scale` is {label, low, high, log}. */
export function heatmap({ x, y, columns, rows, valueAt, scale, read, height = 440 }) {
  const forward = scale.log ? Math.log : Number;
  const pixels = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const value = valueAt(column, row);
      if (value == null) continue;
      const share = (forward(value) - forward(scale.low)) / (forward(scale.high) - forward(scale.low));
      pixels.data.set([...colourAt(share), 255], 4 * ((rows - 1 - row) * columns + column));
    }
  }
  const canvas = element("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  const href = canvas.toDataURL();
  const gradient = `linear-gradient(to right, ${RAMP.map((colour) => `rgb(${colour})`)})`;
  const key = element(
    "span",
    `${scale.log ? "≤ " : ""}${number(scale.low, 2)} `,
    element("i", { style: `width: 120px; background: ${gradient}` }),
    number(scale.high, 2),
  );
  const cell = (value, size) => Math.min(Math.max(Math.round(value), 0), size - 1);
  return frame({
    x: { low: -0.5, high: columns - 0.5, whole: true, ...x },
    y: { low: -0.5, high: rows - 0.5, whole: true, ...y },
    title: `${scale.label}, by ${x.label} and ${y.label}`,
    height,
    widest: height + 120,
    grid: false,
    legend: element("figcaption.row.legend", element("span", scale.label), key),
    draw(toX, toY) {
      const [left, top] = [toX(-0.5), toY(rows)];
      return shape("image", {
        href,
        x: left,
        y: top,
        width: toX(columns) - left,
        height: toY(-0.5) - top,
        preserveAspectRatio: "none",
      });
    },
    read: (across, up) => read(cell(across, columns), cell(up, rows)),
  });
}
