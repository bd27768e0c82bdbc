// Draws a thematic map on a Leaflet map. All text goes in through textContent.
function drawAtlas(map, data, geometry) {
  const LINK_COLOURS = ["#d9480f", "#1c64b8"];
  let frame = data.frames.length - 1;
  let selected = -1;

  function element(tag, parent, text, className) {
    const node = document.createElement(tag);
    if (text !== undefined) node.textContent = text;
    if (className) node.className = className;
    if (parent) parent.appendChild(node);
    return node;
  }

  function number(value, digits = 4) {
    if (value === null) return "no data";
    return String(Number(value.toPrecision(digits))).replace("-", "−");
  }

  function row(parent, label, value) {
    const line = element("div", parent, undefined, "atlas-row");
    element("span", line, label);
    element("span", line, value);
  }

  function card(position, className) {
    const node = element("div", null, undefined, `atlas-card ${className}`);
    const control = L.control({ position });
    control.onAdd = () => node;
    control.addTo(map);
    L.DomEvent.disableClickPropagation(node);
    return node;
  }

  const classOf = (unit) => (unit < 0 ? -1 : data.classes[frame][unit]);
  const legendOf = (unit) => data.legends[frame][classOf(unit)];

  function describe(parent, unit) {
    if (classOf(unit) < 0) return row(parent, "No data", "");
    const category = legendOf(unit)[1].replace(/ \([\d,]+\)$/, "");
    row(parent, data.measure, data.categorical ? category : number(data.values[frame][unit]));
    for (const [name, values] of data.details) row(parent, name, number(values[frame][unit]));
    if (data.marks && data.marks[frame][unit]) row(parent, data.markLabels[data.marks[frame][unit] - 1], "");
  }

  document.title = data.title;
  document.body.classList.toggle("dark", data.dark);
  const subtitle = element("span", element("div", document.body, data.title, "atlas-title"));
  const legend = card("bottomleft", "atlas-legend");
  const details = card("topright", "atlas-details");
  const tooltip = L.tooltip({ direction: "top", offset: [0, -8] });
  const crowded = data.names.length > 500;

  function decode(steps) {
    const points = [];
    for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
      x += steps[i];
      y += steps[i + 1];
      points.push(L.latLng(y / data.scale, x / data.scale));
    }
    return points;
  }

  function shapesOf({ dimension, parts }, options = {}) {
    const radius = geometry.length > 2000 ? 3 : 5.5;
    if (dimension === 0) return parts.map((part) => L.circleMarker(part[0][0], { radius, ...options }));
    if (dimension === 1) return [L.polyline(parts.map((part) => part[0]), options)];
    return [L.polygon(parts, { smoothFactor: 0.4, ...options })];
  }

  const features = geometry.map(([dimension, encoded], index) => {
    const parts = encoded.map((rings) => rings.map(decode));
    const unit = data.owners[index];
    const layers = shapesOf({ dimension, parts });
    for (const layer of layers) {
      layer.on("mousemove", (event) => {
        const content = element("div");
        element("b", content, data.labels[index]);
        describe(content, unit);
        map.openTooltip(tooltip.setContent(content).setLatLng(event.latlng));
      });
      layer.on("mouseout", () => map.closeTooltip(tooltip));
      layer.on("click", () => select(unit === selected ? -1 : unit));
    }
    return { unit, dimension, parts, layers };
  });

  function styleOf({ unit, dimension }) {
    const colour = classOf(unit) < 0 ? data.noData : legendOf(unit)[0];
    const chosen = unit >= 0 && unit === selected;
    if (dimension === 1) return { color: colour, weight: chosen ? 6 : 3 };
    const border = chosen ? LINK_COLOURS[0] : data.borders[colour] || "#8a929c";
    return { fillColor: colour, fillOpacity: data.baseMap ? 0.8 : 1, color: border, weight: chosen ? 3 : crowded ? 0.2 : 0.5 };
  }

  function paint(feature) {
    const style = styleOf(feature);
    for (const layer of feature.layers) layer.setStyle(style);
  }

  // Marks and links lie on a canvas of their own, which lets the mouse through.
  map.createPane("above").style.cssText = "z-index: 450; pointer-events: none";
  const above = { renderer: L.canvas({ pane: "above" }), interactive: false };
  const marks = L.layerGroup();
  const links = L.layerGroup();

  // An outline lies under a copy of its unit, so that it hides none of even the smallest.
  function drawMarks() {
    marks.clearLayers();
    const units = new Set(data.outlined[frame]);
    const outlined = features.filter((feature) => units.has(feature.unit));
    const outline = ({ unit, dimension }) => ({
      color: data.dark ? "#fff" : "#111", weight: dimension === 1 ? 7 : 4.5, fill: false, lineCap: "butt",
      dashArray: data.marks[frame][unit] === 2 ? "4 3" : null,
    });
    for (const look of [outline, styleOf]) {
      for (const feature of outlined) {
        for (const layer of shapesOf(feature, { ...above, ...look(feature) })) marks.addLayer(layer);
      }
    }
  }

  function drawInsets() {
    for (const [[[south, west], [north, east]], caption] of data.insets) {
      L.rectangle([[south, west], [north, east]], { ...above, color: "#8a929c", weight: 1, fill: false }).addTo(map);
      const html = element("span", null, caption);
      const icon = L.divIcon({ html, className: "atlas-inset", iconSize: null });
      L.marker([north, west], { icon, interactive: false, keyboard: false }).addTo(map);
      const fitCaption = () => {
        const [left, right] = [west, east].map((x) => map.latLngToLayerPoint([north, x]).x);
        html.style.maxWidth = `${right - left - 6}px`;
      };
      map.on("zoomend", fitCaption);
      fitCaption();
    }
  }

  function segments(unit, others) {
    return others.map(([other]) => [data.centres[unit], data.centres[other]]).filter(([a, b]) => a && b);
  }

  function drawHistory(unit) {
    const history = data.values.map((values) => values[unit]);
    const known = history.filter((value) => value !== null);
    if (known.length < 2 || data.categorical) return;
    const low = Math.min(...known), span = Math.max(...known) - low || 1;
    element("h4", details, `History: ${number(low)} to ${number(Math.max(...known))}`);
    const canvas = Object.assign(element("canvas", details), { width: 400, height: 100, style: "width: 200px" });
    const pen = Object.assign(canvas.getContext("2d"), { strokeStyle: "#1f7a8c", fillStyle: LINK_COLOURS[0], lineWidth: 3 });
    const at = (index) => [8 + (384 * index) / (history.length - 1), 92 - (84 * (history[index] - low)) / span];
    history.forEach((value, index) => value !== null && pen[history[index - 1] === null ? "moveTo" : "lineTo"](...at(index)));
    pen.stroke();
    pen.beginPath();
    if (history[frame] !== null) pen.arc(...at(frame), 7, 0, 7);
    pen.fill();
    row(details, data.frames[0], data.frames[data.frames.length - 1]);
  }

  function drawDetails() {
    details.replaceChildren();
    links.clearLayers();
    if (selected < 0) return;
    const close = element("button", details, "×");
    close.setAttribute("aria-label", "Close");
    close.onclick = () => select(-1);
    element("b", details, data.names[selected]);
    describe(details, selected);
    const values = data.values[frame].filter((value) => value !== null), own = data.values[frame][selected];
    if (own !== null && !data.categorical && !data.showLinks) {
      row(details, "Rank", `${values.filter((value) => value > own).length + 1} of ${values.length}`);
    }
    drawHistory(selected);
    data.neighbours.forEach(([heading, lists], index) => {
      const colour = LINK_COLOURS[index % 2];
      element("h4", details, heading).style.borderBottom = `2px solid ${colour}`;
      for (const [other, weight] of lists[selected]) row(details, data.names[other], number(weight, 3));
      if (!lists[selected].length) row(details, "None", "");
      const line = { ...above, color: colour, weight: 2.5, dashArray: index % 2 ? "5 6" : null };
      links.addLayer(L.polyline(segments(selected, lists[selected]), line));
    });
  }

  function select(unit) {
    const before = selected;
    selected = unit;
    for (const feature of features) {
      if (feature.unit < 0 || (feature.unit !== unit && feature.unit !== before)) continue;
      paint(feature);
      feature.layers.forEach((layer) => layer.bringToFront());
    }
    drawMarks();
    drawDetails();
  }

  function drawLegend() {
    legend.replaceChildren();
    element("b", legend, data.measure);
    const entry = (colour, label, className) => {
      const line = element("div", legend);
      element("i", line, undefined, className).style.background = colour;
      element("span", line, label);
    };
    const classes = data.legends[frame];
    for (const [colour, label] of data.categorical ? classes : [...classes].reverse()) entry(colour, label);
    if (data.withoutData[frame]) entry(data.noData, `No data (${data.withoutData[frame]})`);
    data.markLegends[frame].forEach((label, index) => entry("none", label, index ? "mark dashed" : "mark"));
  }

  function show(index) {
    frame = index;
    subtitle.textContent = data.frames[frame] ? `  ·  ${data.frames[frame]}` : "";
    features.forEach(paint);
    drawMarks();
    drawLegend();
    drawDetails();
  }

  if (data.frames.length > 1) {
    const bar = element("label", document.body, "Period", "atlas-slider");
    const slider = Object.assign(element("input", bar), { type: "range", min: 0, max: frame, value: frame });
    const output = element("output", bar, data.frames[frame]);
    slider.oninput = () => {
      show(Number(slider.value));
      output.textContent = data.frames[frame];
    };
  }

  function fit() {
    map.invalidateSize();
    const wide = map.getSize().x > 700;
    const paddingTopLeft = [wide ? legend.offsetWidth + 14 : 10, 10];
    const paddingBottomRight = [10, wide ? 10 : legend.offsetHeight * 0.7];
    map.fitBounds(data.bounds, { paddingTopLeft, paddingBottomRight, animate: false });
  }

  if (!data.baseMap) {
    map.setMinZoom(-40);
    map.attributionControl.remove();
  }

  function start() {
    show(frame);
    fit();
    for (const feature of features) feature.layers.forEach((layer) => layer.addTo(map));
    if (data.showLinks) {
      const graph = data.neighbours[0][1].flatMap((others, unit) => segments(unit, others));
      L.polyline(graph, { ...above, color: "#c2410c", weight: graph.length > 1200 ? 0.3 : 1, opacity: 0.7 }).addTo(map);
    }
    drawInsets();
    marks.addTo(map);
    links.addTo(map);
    map.on("click", () => map.scrollWheelZoom.enable());
    map.on("mouseout", () => map.scrollWheelZoom.disable());
    document.body.dataset.drawn = "true";
  }

  // A map in a folded section has no size, and so no zoom, until it is shown.
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width < 50 || contentRect.height < 50) return;
    if (document.body.dataset.drawn) fit();
    else start();
  }).observe(map.getContainer());
}
