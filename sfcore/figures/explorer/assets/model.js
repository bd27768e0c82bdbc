// The numbers, and the period, selection and extent that all views share. Units are positions in `ids`.
class Model {
  constructor(data, view) {
    const table = (Type, packed) => packed && rowsOf(unpack(Type, packed), data.frames.length);
    this.data = data;
    this.count = data.ids.length;
    this.values = table(Float64Array, data.values);
    this.classes = table(Int16Array, data.classes);
    this.marks = table(Int8Array, data.marks);
    this.details = data.details.map(([name, packed]) => [name, table(Float64Array, packed)]);
    this.interval = data.interval && [data.interval.low, data.interval.high].map((ends) => table(Float64Array, ends));
    this.links = data.links.map((each) => ({
      ...each,
      matrices: each.matrices.map(({ starts, others, weights }) => ({
        starts: unpack(Int32Array, starts),
        others: unpack(Int32Array, others),
        weights: unpack(Float32Array, weights),
      })),
    }));
    this.range = rangeOf(this.values);
    this.rankings = [];
    this.listeners = [];
    this.hovered = [];

    const frame = data.frames.indexOf(view.frame);
    const position = new Map(data.ids.map((id, unit) => [id, unit]));
    this.frame = frame < 0 ? data.frames.length - 1 : frame;
    this.select((view.selection ?? []).map((id) => position.get(id)).filter(known));
    this.extent = data.map && view.plane === data.map.plane ? view.extent : null;
  }

  // As Python's View reads it.
  get view() {
    const { frames, ids, map } = this.data;
    const selection = this.selection.map((unit) => ids[unit]);
    return { frame: frames[this.frame], selection, extent: this.extent, plane: map?.plane ?? null };
  }

  // The unit whose card is shown: the only one selected or, where units are picked, the one pointed at.
  get focus() {
    const units = this.data.picking ? this.hovered : this.selection;
    return units.length === 1 ? units[0] : -1;
  }

  get fadesOthers() {
    return this.selected.size > this.data.mostUnfaded && !this.data.picking;
  }

  tell(change) {
    for (const listener of this.listeners) listener(change);
  }

  showFrame(frame) {
    if (frame === this.frame) return;
    this.frame = frame;
    this.tell("frame");
  }

  showExtent(extent) {
    this.extent = extent;
    this.tell("extent");
  }

  hover(units) {
    if (units.length < 2 && units.length === this.hovered.length && units[0] === this.hovered[0]) return;
    this.hovered = units;
    this.tell("hover");
  }

  select(units) {
    this.selection = units;
    this.selected = new Set(units);
    this.tell("selection");
  }

  // A click on a unit, or on nothing (−1).
  click(unit, event) {
    const adds = this.data.picking || event.shiftKey || event.ctrlKey || event.metaKey;
    if (!adds) return this.select(unit < 0 || unit === this.focus ? [] : [unit]);
    if (unit < 0) return;
    this.select(this.selected.has(unit) ? this.selection.filter((each) => each !== unit) : [...this.selection, unit]);
  }

  unitsWhere(holds) {
    const units = [];
    for (let unit = 0; unit < this.count; unit++) if (holds(unit)) units.push(unit);
    return units;
  }

  // The unit at the least distance, if that is within reach.
  nearest(distanceTo, reach) {
    let best = -1;
    for (let unit = 0; unit < this.count; unit++) {
      const distance = distanceTo(unit);
      if (distance < reach) [best, reach] = [unit, distance];
    }
    return best;
  }

  // From the highest down. Values that differ only by rounding share a rank, as in the tables.
  ranking(frame = this.frame) {
    if (!this.rankings[frame]) {
      const values = this.values[frame].map((value) => Math.round(value * 1e12));
      const order = this.unitsWhere((unit) => known(values[unit])).sort((a, b) => values[b] - values[a]);
      const ranks = new Int32Array(this.count);
      order.forEach((unit, place) => {
        const above = order[place - 1];
        ranks[unit] = place && values[above] === values[unit] ? ranks[above] : place + 1;
      });
      this.rankings[frame] = { order, ranks };
    }
    return this.rankings[frame];
  }

  colourOf(unit, frame = this.frame) {
    return this.data.legends[frame][this.classes[frame][unit]]?.[0];
  }

  // Links that change over time have a matrix for each frame.
  matrixOf({ matrices }) {
    return matrices[this.frame] ?? matrices[0];
  }

  // [other unit, weight], the strongest first.
  linksOf(links, unit) {
    const { starts, others, weights } = this.matrixOf(links);
    const pairs = Array.from(others.subarray(starts[unit], starts[unit + 1]), (other, at) => [other, weights[starts[unit] + at]]);
    return pairs.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  }

  valueText(unit, frame = this.frame) {
    const entry = this.data.legends[frame][this.classes[frame][unit]];
    return entry && this.data.categorical ? entry[1].replace(/ \([\d,]+\)$/, "") : number(this.values[frame][unit]);
  }
}
