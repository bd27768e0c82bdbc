// The map. Leaflet zooms, pans and supplies any base map; the shapes lie on two canvases over it.
const FADED = 0.22;

function newLeafletMap({ baseMap }) {
  const options = { crs: baseMap ? L.CRS.EPSG3857 : L.CRS.Simple, zoomSnap: 0, scrollWheelZoom: false };
  const map = L.map(element("div"), options);
  if (baseMap) L.tileLayer(baseMap.url, { attribution: baseMap.attribution }).addTo(map);
  return map;
}

class MapView {
  // Without `ownFrame`, it follows the model's.
  constructor(explorer, parent, shapes, map, ownFrame) {
    Object.assign(this, { explorer, model: explorer.model, about: explorer.model.data.map, shapes, map, ownFrame });
    this.node = element("div", parent, "atlas-map");
    this.node.appendChild(map.getContainer());
    if (ownFrame !== undefined) element("b", this.node, "atlas-frame", this.model.data.frames[ownFrame]);
    this.whole = button(this.node, "atlas-whole", "Whole map", "Show the whole map", () => this.model.showExtent(null));
    const sheet = element("div", null, "atlas-sheet");
    this.pens = ["atlas-fills", "atlas-lines"].map((name) => element("canvas", sheet, name).getContext("2d"));
    this.sheet = L.svgOverlay(sheet, [[0, 0], [1, 1]]); // it takes any element, and moves it with the map
    if (!this.about.baseMap) {
      map.setMinZoom(-60);
      map.attributionControl.remove();
    }
    map.doubleClickZoom.disable();
    map.boxZoom.disable(); // shift adds to the selection
    map.on("moveend", () => this.moved());
    map.on("movestart", () => {
      this.moving = true;
      explorer.point(-1);
    });
    map.on("mousemove", (event) => this.moving || this.point(event));
    map.on("click", (event) => {
      map.scrollWheelZoom.enable(); // not before, so that the page still scrolls
      this.model.click(this.shapes.owners[this.featureAt(event)] ?? -1, event.originalEvent);
    });
    this.node.onmouseleave = () => {
      map.scrollWheelZoom.disable();
      explorer.point(-1);
    };
  }

  get frame() {
    return this.ownFrame ?? this.model.frame;
  }

  // From the plane of the shapes, which is Web Mercator's under a base map, and back.
  toLatLng(x, y) {
    const point = L.point(x + this.about.origin[0], y + this.about.origin[1]);
    return this.about.baseMap ? L.Projection.SphericalMercator.unproject(point) : L.latLng(point.y, point.x);
  }

  fromLatLng(place) {
    const point = this.about.baseMap ? L.Projection.SphericalMercator.project(place) : { x: place.lng, y: place.lat };
    return [point.x - this.about.origin[0], point.y - this.about.origin[1]];
  }

  featureAt({ containerPoint }) {
    return this.raster?.featureAt(containerPoint.x, containerPoint.y) ?? -1;
  }

  point(event) {
    const feature = this.featureAt(event), unit = this.shapes.owners[feature] ?? -1;
    this.model.showFrame(this.frame);
    this.explorer.point(unit, event.originalEvent, this.about.labels[feature]);
  }

  resize() {
    this.shown = undefined;
    this.update("extent");
  }

  update(change) {
    if (change === "extent") return this.showExtent();
    if (!this.raster) return;
    if (change !== "hover") this.paint();
    this.drawLines();
  }

  showExtent() {
    const { extent } = this.model, { clientWidth, clientHeight } = this.node;
    this.whole.hidden = !extent;
    if (extent === this.shown || clientWidth < 50 || clientHeight < 50) return;
    const [west, south, east, north] = (this.shown = extent) ?? this.about.bounds;
    this.placing = true;
    this.map.invalidateSize({ pan: false });
    const padding = extent ? [0, 0] : [8, 8];
    this.map.fitBounds([this.toLatLng(west, south), this.toLatLng(east, north)], { padding, animate: false });
    this.placing = this.moving = false;
    this.rasterise();
  }

  moved() {
    this.moving = false;
    if (this.placing) return;
    const bounds = this.map.getBounds();
    this.shown = [...this.fromLatLng(bounds.getSouthWest()), ...this.fromLatLng(bounds.getNorthEast())];
    this.rasterise();
    this.model.showExtent(this.shown);
  }

  rasterise() {
    const bounds = this.map.getBounds(), ratio = Math.max(devicePixelRatio, 1.5);
    const [west, north] = this.fromLatLng(bounds.getNorthWest()), [east] = this.fromLatLng(bounds.getSouthEast());
    const { x: width, y: height } = this.map.getSize().multiplyBy(ratio).round();
    const scale = width / (east - west);
    this.raster = new Raster(this.shapes, width, height, ratio, { left: -scale * west, top: scale * north, scale });
    for (const { canvas } of this.pens) Object.assign(canvas, { width, height });
    this.sheet.setBounds(bounds).addTo(this.map);
    this.update("frame");
  }

  paint() {
    const { model, frame } = this, { selected, fadesOthers } = model, { owners } = this.shapes;
    const opacity = this.about.baseMap ? 0.8 : 1, classes = model.classes[frame];
    const fills = [this.explorer.theme["no-data"], ...model.data.legends[frame].map(([colour]) => colour)];
    const looks = [opacity, FADED].flatMap((each) =>
      fills.map((fill) => ({ fill, border: model.data.borders[fill] ?? "#7c8591", opacity: each })));
    this.raster.paint(this.pens[0], looks, (feature) => {
      const unit = owners[feature], faded = fadesOthers && !selected.has(unit);
      return (unit < 0 ? 0 : classes[unit] + 1) + (faded ? fills.length : 0);
    });
  }

  drawLines() {
    const { model, raster, frame } = this, pen = this.pens[1], { theme } = this.explorer;
    pen.clearRect(0, 0, raster.width, raster.height);
    pen.lineJoin = "round";
    const marked = model.data.outlined[frame], dashed = (unit) => model.marks[frame][unit] === 2;
    const selected = model.selection.length > model.data.mostOutlined ? [] : model.selection;
    const outlines = [
      [marked.filter((unit) => !dashed(unit)), theme.ink, 4],
      [marked.filter(dashed), theme.ink, 4, [4, 3]],
      [selected, theme.paper, 8],
      [selected, theme.chosen, 5],
    ];
    for (const outline of outlines) this.outline(pen, ...outline);
    if (model.hovered.length <= model.data.mostOutlined) {
      this.outline(pen, model.hovered, theme.paper, 6);
      this.outline(pen, model.hovered, theme.ink, 3);
    }
    if (model.data.showLinks) pen.drawImage(this.graph(), 0, 0);
    this.drawInsets(pen, theme);
    if (model.focus >= 0) this.drawArrows(pen, model.focus, theme);
  }

  // An outline lies outside its unit, so that it hides none of even the smallest.
  outline(pen, units, colour, width, dashes = []) {
    const { raster, shapes } = this, parts = units.flatMap((unit) => shapes.partsOfUnit.get(unit) ?? []);
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width * raster.ratio });
    pen.setLineDash(dashes.map((each) => each * raster.ratio));
    raster.trace(pen, parts);
    pen.stroke();
    pen.setLineDash([]);
    for (const part of parts.filter((each) => shapes.dimensions[each] !== 1)) {
      raster.trace(pen, [part]);
      raster.erase(pen);
    }
  }

  centreOf(unit) {
    return this.raster.place(this.shapes.centres[2 * unit], this.shapes.centres[2 * unit + 1]);
  }

  // Whether a unit lies in the right half, where its card would cover it.
  isAtRight(unit) {
    return Boolean(this.raster) && this.centreOf(unit)[0] > this.raster.width / 2;
  }

  // All links, drawn once for each raster and matrix.
  graph() {
    const { raster, model } = this, matrix = model.matrixOf(model.links[0]), { starts, others } = matrix;
    if (raster.graph?.matrix === matrix) return raster.graph.image;
    const pen = new OffscreenCanvas(raster.width, raster.height).getContext("2d");
    const centres = Array.from({ length: model.count }, (_, unit) => this.centreOf(unit));
    const ends = centres.map((_, unit) => Array.from(others.subarray(starts[unit], starts[unit + 1]), (other) => centres[other]));
    const length = ends.flatMap((each, unit) => each.map(([x, y]) => Math.hypot(x - centres[unit][0], y - centres[unit][1]) || 0));
    // Much ink would hide the map, so many or long links are fainter.
    const ink = length.reduce((sum, each) => sum + each, 0) / (raster.width * raster.height);
    Object.assign(pen, { strokeStyle: "#c2410c", globalAlpha: clamp(0.06 / ink, 0.06, 0.6), lineWidth: 1 });
    ends.forEach((each, unit) => {
      pen.beginPath();
      for (const end of each) {
        pen.moveTo(...centres[unit]);
        pen.lineTo(...end);
      }
      pen.stroke();
    });
    raster.graph = { matrix, image: pen.canvas };
    return pen.canvas;
  }

  drawInsets(pen, theme) {
    const { ratio, place } = this.raster;
    Object.assign(pen, { strokeStyle: theme.faint, fillStyle: theme.faint, lineWidth: ratio / 2, textBaseline: "top" });
    pen.font = theme.font.replace("11px", `${10 * ratio}px`);
    for (const { box, name, scale } of this.about.insets) {
      const [left, top] = place(box[0], box[3]), [right, bottom] = place(box[2], box[1]);
      pen.strokeRect(left, top, right - left, bottom - top);
      pen.fillText(fitted(pen, name, right - left - 6 * ratio), left + 3 * ratio, top + 3 * ratio);
      pen.fillText(scale, right - 3 * ratio - pen.measureText(scale).width, bottom - 12 * ratio);
    }
  }

  // Arrows bend to their left, so that giving and receiving between two units do not overlap.
  drawArrows(pen, unit, theme) {
    const { ratio } = this.raster;
    for (const links of this.model.links) {
      const pairs = this.model.linksOf(links, unit), largest = Math.abs(pairs[0]?.[1]);
      for (const [other, weight] of pairs) {
        const [from, to] = (links.inward ? [other, unit] : [unit, other]).map((each) => this.centreOf(each));
        const width = ratio * (0.8 + (1.5 * Math.abs(weight)) / largest);
        arrow(pen, from, to, width + 1.5 * ratio, theme.paper, ratio);
        arrow(pen, from, to, width, links.inward ? theme.inward : theme.chosen, ratio);
      }
    }
  }

  remove() {
    this.map.off().remove();
  }
}

function arrow(pen, [x0, y0], [x1, y1], width, colour, ratio) {
  const along = (share, aside) => [x0 + share * (x1 - x0) + aside * (y1 - y0), y0 + share * (y1 - y0) - aside * (x1 - x0)];
  const [start, bend, tip] = [along(0.1, 0.04), along(0.5, 0.18), along(0.86, 0.05)];
  const angle = Math.atan2(tip[1] - bend[1], tip[0] - bend[0]), barb = Math.min(7 * ratio, Math.hypot(x1 - x0, y1 - y0) / 3);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  pen.beginPath();
  pen.moveTo(...start);
  pen.quadraticCurveTo(...bend, ...tip);
  for (const turn of [-0.5, 0.5]) {
    pen.moveTo(...tip);
    pen.lineTo(tip[0] - barb * Math.cos(angle + turn), tip[1] - barb * Math.sin(angle + turn));
  }
  pen.stroke();
  pen.lineCap = "butt";
}
