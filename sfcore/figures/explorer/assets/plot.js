// A small chart on a canvas, in which units can be pointed at, clicked and brushed.
// A subclass has drawGround(pen), mark(pen, units, colour), unitAt(x, y) and perhaps unitsIn(box).
class Plot {
  margin = { left: 38, right: 12, top: 5, bottom: 18 };

  constructor(explorer, parent, className, title) {
    Object.assign(this, { explorer, model: explorer.model });
    this.node = element("section", parent, `atlas-plot ${className}`);
    this.heading = element("h3", this.node, "", title);
    this.area = element("div", this.node);
    [this.ground, this.pen] = [0, 1].map(() => element("canvas", this.area).getContext("2d"));
    this.area.onpointerdown = (event) => {
      this.pressed = this.placeOf(event);
      this.area.setPointerCapture(event.pointerId);
    };
    this.area.onpointermove = (event) => this.move(event);
    this.area.onpointerup = (event) => this.release(event);
    this.area.onpointerleave = () => explorer.point(-1);
  }

  get theme() {
    return this.explorer.theme;
  }

  get across() {
    return [this.margin.left, this.width - this.margin.right];
  }

  get up() {
    return [this.height - this.margin.bottom, this.margin.top];
  }

  placeOf({ clientX, clientY }) {
    const { left, top } = this.area.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  move(event) {
    const [x, y] = this.placeOf(event), [x0, y0] = this.pressed ?? [x, y];
    if (!this.unitsIn || (!this.brush && Math.hypot(x - x0, y - y0) < 4)) {
      return this.explorer.point(this.unitAt(x, y), event);
    }
    this.brush = { left: Math.min(x, x0), right: Math.max(x, x0), top: Math.min(y, y0), bottom: Math.max(y, y0) };
    this.explorer.point(-1);
    this.model.select(this.unitsIn(this.brush));
  }

  release(event) {
    if (this.pressed && !this.brush) this.model.click(this.unitAt(...this.placeOf(event)), event);
    this.pressed = this.brush = null;
    this.update("hover");
  }

  resize() {
    [this.width, this.height] = [this.area.clientWidth, this.area.clientHeight];
    for (const pen of [this.ground, this.pen]) {
      Object.assign(pen.canvas, { width: this.width * devicePixelRatio, height: this.height * devicePixelRatio });
      pen.scale(devicePixelRatio, devicePixelRatio);
      Object.assign(pen, { font: this.theme.font, lineJoin: "round" });
    }
    this.update("frame");
  }

  update(change) {
    if (!this.width || change === "extent") return;
    const { pen, ground, theme, model, brush } = this;
    if (change === "frame") {
      ground.clearRect(0, 0, this.width, this.height);
      this.drawGround(ground);
    }
    pen.clearRect(0, 0, this.width, this.height);
    if (brush) this.translucent(pen, 0.15, theme.chosen, () => this.fillBrush(pen, brush));
    this.mark(pen, model.selection, theme.chosen);
    this.mark(pen, model.hovered.filter((unit) => !model.selected.has(unit)), theme.ink);
  }

  fillBrush(pen, { left, right, top, bottom }) {
    pen.fillRect(left, top, right - left, bottom - top);
  }

  translucent(pen, alpha, colour, draw) {
    Object.assign(pen, { globalAlpha: alpha, fillStyle: colour, strokeStyle: colour });
    draw();
    pen.globalAlpha = 1;
  }

  // Through the points that are known, with a gap at each other one.
  polyline(pen, points, colour, width) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    points.forEach(([x, y], at) => known(y) && pen[known(points[at - 1]?.[1]) ? "lineTo" : "moveTo"](x, y));
    pen.stroke();
  }

  labelAcross(pen, labels) {
    Object.assign(pen, { fillStyle: this.theme.faint, textAlign: "center", textBaseline: "bottom" });
    for (const [x, text] of labels) {
      const half = pen.measureText(text).width / 2;
      pen.fillText(text, clamp(x, half, this.width - half), this.height - 2);
    }
  }

  axisAcross(pen, scale, range) {
    const ticks = roundTicks(range, Math.max(this.width / 60, 2));
    this.labelAcross(pen, ticks.map((tick) => [scale(tick), shortNumber(tick)]));
  }

  // Widens the left margin to its labels, so it comes before anything that is placed across.
  axisUp(pen, scale, range) {
    const ticks = roundTicks(range, Math.max(this.height / 26, 2));
    this.margin.left = 14 + Math.max(16, ...ticks.map((tick) => pen.measureText(shortNumber(tick)).width));
    for (const tick of ticks) {
      this.polyline(pen, this.across.map((x) => [x, scale(tick)]), this.theme.line, 1);
      Object.assign(pen, { fillStyle: this.theme.faint, textAlign: "right", textBaseline: "middle" });
      pen.fillText(shortNumber(tick), this.margin.left - 5, scale(tick));
    }
  }
}

// A plot with a dot for each unit, at placeUnit(unit).
class Scatter extends Plot {
  drawDots(pen) {
    const { model } = this, radius = this.dotRadius;
    this.places = Array.from({ length: model.count }, (_, unit) => this.placeUnit(unit));
    Object.assign(pen, { strokeStyle: this.theme.faint, lineWidth: 0.5 });
    model.data.legends[model.frame].forEach(([colour], number) => {
      pen.fillStyle = colour;
      this.dots(pen, model.unitsWhere((unit) => model.classes[model.frame][unit] === number), radius, true);
    });
  }

  // Thousands are squares, which are many times quicker.
  dots(pen, units, radius, filled) {
    for (const unit of units) {
      const [x, y] = this.places[unit];
      if (this.model.count > 2000 && units.length > 50) {
        pen.fillRect(x - 1, y - 1, 2, 2);
        continue;
      }
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      if (filled) pen.fill();
      pen.stroke();
    }
  }

  mark(pen, units, colour) {
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 2 });
    this.dots(pen, units, this.dotRadius + 1.5, false);
  }

  unitAt(x, y) {
    return this.model.nearest((unit) => Math.hypot(this.places[unit][0] - x, this.places[unit][1] - y), 12);
  }

  unitsIn({ left, right, top, bottom }) {
    return this.model.unitsWhere((unit) => {
      const [x, y] = this.places[unit];
      return x >= left && x <= right && y >= top && y <= bottom;
    });
  }
}

function padded([low, high]) {
  return [low - 0.05 * (high - low), high + 0.05 * (high - low)];
}
