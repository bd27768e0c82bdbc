// The charts beside the map. Their scales hold for all periods, so that playing shows what moves.
const MOST_PATHS = 150;

class Density extends Plot {
  margin = { left: 12, right: 12, top: 4, bottom: 27 };

  constructor(explorer, parent) {
    super(explorer, parent, "atlas-density", "Kernel density");
    element("small", this.heading, "", "drag to select");
    this.curves = this.model.data.densities.map((curve) => curve && { ...curve, heights: unpack(Float32Array, curve.heights) });
    const [low, high] = padded(this.model.range), ends = rangeOf(this.curves.filter(Boolean).map((curve) => curve.ends));
    this.range = this.curves.some(Boolean) ? [Math.max(low, ends[0]), Math.min(high, ends[1])] : [low, high];
    this.range = rangeOf([this.range, this.model.range]);
  }

  drawGround(pen) {
    const { model, theme } = this, curve = this.curves[model.frame], [base] = this.up;
    this.x = linear(this.range, this.across);
    this.axisAcross(pen, this.x, this.range);
    this.polyline(pen, this.across.map((x) => [x, base]), theme.faint, 0.5);
    this.translucent(pen, 0.6, theme.faint, () => this.rug(pen, model.ranking().order, base + 2, 6, 1));
    if (!curve) return;
    const y = linear([0, rangeOf([curve.heights])[1]], this.up);
    const value = linear([0, curve.heights.length - 1], curve.ends);
    const points = Array.from(curve.heights, (height, at) => [this.x(value(at)), y(height)]);
    pen.save();
    pen.beginPath();
    pen.rect(this.across[0], 0, this.across[1] - this.across[0], this.height);
    pen.clip();
    this.polyline(pen, points, theme.ink, 1.5);
    pen.lineTo(points.at(-1)[0], base);
    pen.lineTo(points[0][0], base);
    pen.clip();
    const edges = [0, ...model.data.breaks[model.frame].map(this.x), this.width];
    model.data.legends[model.frame].forEach(([colour], at) => {
      this.translucent(pen, 0.8, colour, () => pen.fillRect(edges[at], 0, edges[at + 1] - edges[at], base));
    });
    pen.restore();
  }

  rug(pen, units, top, height, width) {
    const values = this.model.values[this.model.frame];
    for (const x of new Set(units.map((unit) => Math.round(this.x(values[unit]))))) pen.fillRect(x - width / 2, top, width, height);
  }

  mark(pen, units, colour) {
    const [base, top] = this.up, from = units.length > 5 ? base : top;
    pen.fillStyle = colour;
    this.rug(pen, units, from, base + 9 - from, 2);
  }

  fillBrush(pen, { left, right }) {
    pen.fillRect(left, 0, right - left, this.up[0] + 9);
  }

  unitAt(x) {
    const values = this.model.values[this.model.frame];
    return this.model.nearest((unit) => Math.abs(this.x(values[unit]) - x), 10);
  }

  unitsIn({ left, right }) {
    const values = this.model.values[this.model.frame], [low, high] = [left, right].map(this.x.invert);
    return this.model.unitsWhere((unit) => values[unit] >= low && values[unit] <= high);
  }
}

// Each unit's path or, for many, the band from the 10th to the 90th percentile. The median is dashed.
class Paths extends Plot {
  constructor(explorer, parent) {
    super(explorer, parent, "atlas-paths", "Over time");
    this.range = padded(this.model.range);
    this.all = this.model.unitsWhere(() => true);
    element("small", this.heading, "", this.all.length > MOST_PATHS ? "median, and middle 80%" : "dashed: the median");
    this.spreads = new WeakMap();
  }

  // For each frame: the 10th, 50th and 90th percentile.
  spreadOf(units) {
    if (this.spreads.has(units)) return this.spreads.get(units);
    const spread = this.model.values.map((values) => {
      const sorted = new Float64Array(units.map((unit) => values[unit]).filter(known)).sort();
      return [0.1, 0.5, 0.9].map((share) => {
        const at = share * (sorted.length - 1), below = sorted[Math.floor(at)];
        return below + (at % 1) * (sorted[Math.ceil(at)] - below);
      });
    });
    this.spreads.set(units, spread);
    return spread;
  }

  pathOf(values) {
    return values.map((value, frame) => [this.x(frame), this.y(value)]);
  }

  band(pen, lows, highs, colour) {
    const outline = [...this.pathOf(lows), ...this.pathOf(highs).reverse()].filter(([, y]) => known(y));
    pen.beginPath();
    for (const point of outline) pen.lineTo(...point);
    this.translucent(pen, 0.2, colour, () => pen.fill());
  }

  drawUnits(pen, units, colour, width) {
    if (units.length > MOST_PATHS) {
      const spread = this.spreadOf(units), [lows, medians, highs] = [0, 1, 2].map((at) => spread.map((each) => each[at]));
      this.band(pen, lows, highs, colour);
      return this.polyline(pen, this.pathOf(medians), colour, width);
    }
    for (const unit of units) this.polyline(pen, this.pathOf(this.model.values.map((values) => values[unit])), colour, width);
  }

  drawGround(pen) {
    const { model, theme } = this, { frames } = model.data, last = frames.length - 1;
    this.y = linear(this.range, this.up);
    this.axisUp(pen, this.y, this.range);
    this.x = linear([0, last], this.across);
    const named = this.width > 250 ? new Set([0, last >> 1, last]) : [0, last];
    this.labelAcross(pen, Array.from(named, (frame) => [this.x(frame), fitted(pen, frames[frame], 80)]));
    this.translucent(pen, 0.35, theme.faint, () => this.drawUnits(pen, this.all, theme.faint, 0.7));
    pen.setLineDash([4, 3]);
    this.polyline(pen, this.pathOf(this.spreadOf(this.all).map((each) => each[1])), theme.ink, 1.2);
    pen.setLineDash([]);
    this.polyline(pen, this.up.map((y) => [this.x(model.frame), y]), theme.faint, 1);
  }

  mark(pen, units, colour) {
    const { model } = this, [unit] = units;
    if (units.length === 1 && model.interval) {
      this.band(pen, ...model.interval.map((ends) => ends.map((values) => values[unit])), colour);
    }
    this.drawUnits(pen, units, colour, units.length > 5 ? 0.9 : 2);
    pen.fillStyle = colour;
    for (const each of units.length > 5 ? [] : units) {
      pen.beginPath();
      pen.arc(this.x(model.frame), this.y(model.values[model.frame][each]), 3.5, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  unitAt(x, y) {
    const { values } = this.model, at = clamp(this.x.invert(x), 0, values.length - 1);
    const [before, after] = [values[Math.floor(at)], values[Math.ceil(at)]];
    return this.model.nearest((unit) => Math.abs(this.y(before[unit] + (at % 1) * (after[unit] - before[unit])) - y), 8);
  }
}

// Each value, less the period's mean, against the weighted sum of its neighbours'.
class Moran extends Scatter {
  dotRadius = 2.5;

  constructor(explorer, parent) {
    super(explorer, parent, "atlas-moran", "Moran scatterplot");
    const { moran, frames } = this.model.data;
    [this.own, this.lags] = [moran.own, moran.lags].map((packed) => rowsOf(unpack(Float64Array, packed), frames.length));
    this.ranges = [this.own, this.lags].map((values) => padded(rangeOf([...values, [0]])));
    this.note = element("small", this.heading);
  }

  placeUnit(unit) {
    return [this.x(this.own[this.model.frame][unit]), this.y(this.lags[this.model.frame][unit])];
  }

  drawGround(pen) {
    const slope = this.model.data.moran.slopes[this.model.frame], [across, up] = this.ranges;
    this.note.textContent = `neighbours' against own${slope === null ? "" : `, slope ${number(Number(slope.toFixed(3)))}`}`;
    this.y = linear(up, this.up);
    this.axisUp(pen, this.y, up);
    this.x = linear(across, this.across);
    this.axisAcross(pen, this.x, across);
    this.polyline(pen, this.up.map((y) => [this.x(0), y]), this.theme.faint, 0.7);
    this.polyline(pen, this.across.map((x) => [x, this.y(0)]), this.theme.faint, 0.7);
    this.drawDots(pen);
    if (slope === null) return;
    const ends = across.map((value) => (slope ? clamp(slope * value, ...up) / slope : value));
    this.polyline(pen, ends.map((value) => [this.x(value), this.y(slope * value)]), this.theme.ink, 1.5);
  }
}

// In place of a map: a dot for each unit over its group, and a bar at the group's mean.
class Groups extends Scatter {
  dotRadius = 4;

  constructor(explorer, parent) {
    const { groups } = explorer.model.data;
    super(explorer, parent, "atlas-groups", groups.title);
    element("small", this.heading, "", "a bar is a group's mean");
    this.range = padded(this.model.range);
    this.group = unpack(Int32Array, groups.of);
  }

  placeUnit(unit) {
    const aside = 0.6 * (((unit * 0.618034) % 1) - 0.5); // the golden ratio spreads them evenly
    return [this.x(this.group[unit] + aside), this.y(this.model.values[this.model.frame][unit])];
  }

  isAtRight(unit) {
    return this.places?.[unit][0] > this.width / 2;
  }

  drawGround(pen) {
    const { names } = this.model.data.groups, values = this.model.values[this.model.frame];
    this.y = linear(this.range, this.up);
    this.axisUp(pen, this.y, this.range);
    this.x = linear([-0.5, names.length - 0.5], this.across);
    const room = this.x(1) - this.x(0), every = Math.ceil(45 / room);
    const labelled = names.flatMap((name, at) => (at % every ? [] : [[this.x(at), fitted(pen, name, every * room - 6)]]));
    this.labelAcross(pen, labelled);
    this.drawDots(pen);
    const sums = names.map(() => [0, 0]);
    values.forEach((value, unit) => {
      if (!known(value)) return;
      sums[this.group[unit]][0] += value;
      sums[this.group[unit]][1] += 1;
    });
    sums.forEach(([sum, count], at) => {
      this.polyline(pen, [-0.36, 0.36].map((aside) => [this.x(at + aside), this.y(sum / count)]), this.theme.ink, 2);
    });
  }
}
