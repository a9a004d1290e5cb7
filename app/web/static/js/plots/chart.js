// Lines, bars, points and intervals over two axes.

import { element, shape } from "../dom.js";
import { count, number } from "../format.js";
import { empty } from "../widgets.js";
import { COLOURS, frame } from "./frame.js";

const MARKS = {
  line({ points, colour, dashed }, toX, toY) {
    // A missing value leaves a gap, and a round cap shows a point that stands alone.
    const steps = points.map(([x, y], at) =>
      y == null ? "" : `${points[at - 1]?.[1] == null ? "M" : "L"}${toX(x)} ${toY(y)}h0`,
    );
    const style = {
      fill: "none",
      stroke: colour,
      "stroke-width": 2,
      "stroke-linejoin": "round",
      "stroke-linecap": "round",
    };
    return shape("path", { d: steps.join(""), ...style, "stroke-dasharray": dashed && "4 5" });
  },
  bars({ points, colour, step = 1 }, toX, toY) {
    const outline = ([x, y]) => {
      const width = toX(x + step / 2) - toX(x - step / 2);
      const gap = width > 4 ? Math.min(width / 10, 10) : 0;
      return y ? `M${toX(x - step / 2) + gap} ${toY(0)}V${toY(y)}h${Math.max(width - 2 * gap, 1)}V${toY(0)}z` : "";
    };
    return shape("path", { d: points.map(outline).join(""), fill: colour, opacity: 0.8 });
  },
  points({ points, colour, faint, small }, toX, toY) {
    const style = { r: faint || small ? 2 : 3.5, fill: colour, opacity: faint && 0.35 };
    return points.map(([x, y]) => y != null && shape("circle", { cx: toX(x), cy: toY(y), ...style }));
  },
  intervals({ points, colour }, toX, toY) {
    const cap = points.length > 40 ? 0 : 3;
    const outline = ([x, low, high]) =>
      `M${toX(x)} ${toY(low)}V${toY(high)}m${-cap} 0h${2 * cap}M${toX(x) - cap} ${toY(low)}h${2 * cap}`;
    return shape("path", { d: points.map(outline).join(""), stroke: colour, "stroke-width": 1.2 });
  },
};

function fitted(axis, values, { margin = 0, headroom = 0 }) {
  values = values.filter((value) => value != null && (!axis.log || value > 0));
  if (!values.length) return null;
  let low = values.reduce((least, value) => Math.min(least, value)) - margin;
  let high = values.reduce((most, value) => Math.max(most, value)) + margin;
  if (axis.log) return { low: low / (1 + 10 * headroom), high: high * (low === high ? 2 : 1 + 10 * headroom), ...axis };
  if (headroom) low = Math.min(low, 0);
  high += (high - low) * headroom;
  return { low, high: high > low ? high : low + 1, ...axis };
}

/** Each series is {type, name, points}, where a point is [x, y] or, for intervals, [x, low, high]. */
export function chart({ x, y, series, onselect, ...rest }) {
  series = series.filter(Boolean).map((each, at) => ({ type: "line", colour: COLOURS[at % COLOURS.length], ...each }));
  const points = series.flatMap((each) => each.points);
  const margin = Math.max(0, ...series.filter((each) => each.type === "bars").map((each) => (each.step ?? 1) / 2));
  const across = fitted(
    x,
    points.map(([value]) => value),
    { margin },
  );
  const up = fitted(
    y,
    points.flatMap((point) => point.slice(1)),
    { headroom: 0.06 },
  );
  if (!across || !up) return empty("Nothing to draw");

  const distance = (point, at) => Math.abs(x.log ? Math.log(point[0] / at) : point[0] - at);
  const nearest = (among, at) =>
    among.reduce((best, point) => (distance(point, at) < distance(best, at) ? point : best));
  const read = (at) => {
    const [place] = nearest(points, at);
    const lines = series.flatMap(({ name, points, faint }) => {
      const found = !faint && points.find(([value]) => value === place);
      return found
        ? [
            `${name ?? y.label}: ${found
              .slice(1)
              .map((value) => number(value))
              .join(" to ")}`,
          ]
        : [];
    });
    return [`${x.label}: ${x.names?.[place] ?? (x.exact ? count(place) : number(place))}`, ...lines].join("\n");
  };
  const entry = ({ name, type, colour }) =>
    element("span", element("i", { class: type, style: `background: ${colour}` }), name);
  return frame({
    x: across,
    y: up,
    legend: series.length > 1 && element("figcaption.row.legend", series.map(entry)),
    draw: (toX, toY) => series.map((each) => MARKS[each.type](each, toX, toY)),
    read,
    onselect: onselect && ((at) => onselect(nearest(points, at)[0])),
    ...rest,
  });
}
