// Puts the views together. `view` is where it opens; `leafletMap` is one that the page has already made.
class Explorer {
  constructor(parent, data, view, leafletMap) {
    const model = (this.model = new Model(data, view)), root = (this.root = element("div", parent, "atlas"));
    this.theme = themeOf(root);
    const header = element("header", root), title = element("h2", header, "atlas-title", data.title);
    this.period = element("span", title);
    const body = element("div", root, "atlas-body"), main = element("div", body, "atlas-main");
    const stage = element("div", main, "atlas-stage");
    this.stages = data.map ? this.maps(stage, leafletMap) : [new Groups(this, stage)];
    this.views = [new Legend(this, main), new Search(this, header), ...this.stages, new Card(this, stage)];
    if (data.linked) this.views.push(...this.charts(element("div", body, "atlas-side")));
    if (data.frames.length > 1 && !data.together) this.views.push((this.timeline = new Timeline(this, root)));
    this.views.push(new Caption(this, root));
    this.tooltip = element("div", root, "atlas-tooltip");
    root.onkeydown = (event) => event.key === "Escape" && model.select([]);
    model.listeners.push((change) => this.update(change));
    this.namePeriod();

    // A page in a folded section has no size until it is shown, and the legend takes its height from the map.
    this.sizes = new ResizeObserver(([{ contentRect }]) => contentRect.width > 50 && this.resize());
    this.views[0].resize();
    this.sizes.observe(stage);
  }

  maps(stage, leafletMap) {
    const { data } = this.model, shapes = new Shapes(data.map);
    const frames = data.together ? data.frames.map((_, frame) => frame) : [undefined];
    return frames.map((frame, at) => new MapView(this, stage, shapes, (!at && leafletMap) || newLeafletMap(data.map), frame));
  }

  charts(side) {
    const { data } = this.model, charts = data.moran ? [new Moran(this, side)] : [];
    const small = element("div", side, data.moran ? "atlas-small abreast" : "atlas-small");
    if (data.densities) charts.push(new Density(this, small));
    if (data.moves) charts.push(new Paths(this, small));
    return [...charts, new Ranking(this, side)];
  }

  resize() {
    this.theme = themeOf(this.root);
    for (const view of this.views) view.resize?.();
    this.root.dataset.drawn = "true";
  }

  update(change) {
    this.namePeriod();
    for (const view of this.views) view.update?.(change);
  }

  namePeriod() {
    const { data, frame } = this.model;
    this.period.textContent = data.frames[frame] && !data.together ? ` · ${data.frameNames[frame]}` : "";
  }

  // The pointer is over a unit, over a shape with only a label, or over nothing.
  point(unit, event, label) {
    const { model, tooltip } = this;
    model.hover(unit < 0 ? [] : [unit]);
    tooltip.replaceChildren();
    if (unit < 0 ? !label : model.data.picking) return;
    element("b", tooltip, "", label ?? model.data.names[unit]);
    element("span", tooltip, "", unit < 0 ? "no data" : model.valueText(unit));
    const { left, top, width } = this.root.getBoundingClientRect(), x = event.clientX - left;
    const side = x > width - 220 ? `right: ${width - x + 10}px` : `left: ${x + 12}px`;
    tooltip.style.cssText = `${side}; top: ${event.clientY - top - 32}px`;
  }

  remove() {
    this.sizes.disconnect();
    for (const view of this.views) view.remove?.();
    this.root.remove();
  }
}
