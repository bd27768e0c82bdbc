// Search, the legend, the period's slider and the caption.
const MOST_OFFERED = 8, STEP_MS = 700;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

class Search {
  constructor(explorer, parent) {
    const model = (this.model = explorer.model), node = element("div", parent, "atlas-search");
    const label = model.data.picking ? "Find a unit to change" : "Find a unit";
    this.field = Object.assign(element("input", node), { type: "search", placeholder: label, autocomplete: "off" });
    this.field.setAttribute("aria-label", label);
    this.list = element("div", node);
    this.list.setAttribute("role", "listbox");
    this.found = [];
    this.field.oninput = () => this.find();
    this.field.onblur = () => this.close();
    this.field.onkeydown = (event) => this.press(event);
    // Streamlit takes bare letters as shortcuts, as it cannot see that they were typed in a field.
    this.field.onkeyup = this.field.onkeypress = (event) => event.stopPropagation();
  }

  // Whole names and ids come first, then those that start with the text.
  find() {
    const { ids, names } = this.model.data, typed = folded(this.field.value.trim());
    this.words ??= names.map((name, unit) => [folded(name), folded(ids[unit])]);
    const tests = [(word) => word === typed, (word) => word.startsWith(typed), (word) => word.includes(typed)];
    const matches = tests.flatMap((test) => this.model.unitsWhere((unit) => this.words[unit].some(test)));
    this.found = typed ? [...new Set(matches)] : [];
    this.active = 0;
    this.model.hover(this.found);
    this.offer();
  }

  // Each choice is its label and its units.
  get choices() {
    const { found } = this, { names } = this.model.data;
    const single = found.slice(0, MOST_OFFERED).map((unit) => [names[unit], [unit]]);
    return found.length > 1 ? [...single, [`All ${WHOLE.format(found.length)} that match`, found]] : single;
  }

  offer() {
    this.list.replaceChildren();
    if (this.field.value.trim() && !this.found.length) element("p", this.list, "", "No unit has that name");
    this.choices.forEach(([label, units], at) => {
      const option = element("div", this.list, "", label);
      option.setAttribute("role", "option");
      option.setAttribute("aria-selected", at === this.active);
      option.onmousedown = (event) => this.take(units, event);
    });
  }

  press(event) {
    event.stopPropagation();
    const { choices } = this, by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") return this.close();
    if (!choices.length) return;
    if (event.key === "Enter") return this.take(choices[this.active][1], event);
    if (!by) return;
    event.preventDefault();
    this.active = (this.active + by + choices.length) % choices.length;
    this.model.hover(choices[this.active][1]);
    this.offer();
  }

  take(units, event) {
    const { model } = this, adds = model.data.picking || event.shiftKey;
    this.close();
    model.select(adds ? [...new Set([...model.selection, ...units])] : units);
  }

  close() {
    this.field.value = "";
    this.find();
  }
}

class Legend {
  constructor(explorer, parent) {
    Object.assign(this, { explorer, model: explorer.model, node: element("div", parent, "atlas-legend") });
  }

  resize() {
    this.update("frame");
  }

  update(change) {
    if (change !== "frame") return;
    const { model, node } = this, { data, frame } = model;
    // Counts differ between maps side by side, so those have none.
    const worded = (label) => (data.together ? label.replace(/ \([^(]*\)$/, "") : label);
    const entry = (colour, label, className) => {
      const line = element("div", node);
      element("i", line, className).style.background = colour;
      element("span", line, "", className ? label : worded(label));
      return line;
    };
    node.replaceChildren();
    data.legends[frame].forEach(([colour, label], number) => {
      const line = entry(colour, label);
      if (data.together) return;
      line.title = "Select this class";
      line.onclick = () => model.select(model.unitsWhere((unit) => model.classes[frame][unit] === number));
    });
    if (data.withoutData[frame]) entry(this.explorer.theme["no-data"], `No data (${WHOLE.format(data.withoutData[frame])})`);
    data.markLegends[frame].forEach((label, at) => entry("none", label, at ? "mark dashed" : "mark"));
    if (data.commonClasses) element("em", node, "", "The classes are those of all periods");
  }
}

class Timeline {
  constructor(explorer, parent) {
    const model = (this.model = explorer.model), node = element("div", parent, "atlas-timeline");
    this.last = model.data.frames.length - 1;
    this.button = button(node, "atlas-play", "", "Play", () => (this.playing ? this.pause() : this.play()));
    this.slider = Object.assign(element("input", node), { type: "range", min: 0, max: this.last });
    this.slider.setAttribute("aria-label", "Period");
    this.slider.oninput = () => {
      this.pause();
      model.showFrame(Number(this.slider.value));
    };
    this.output = element("output", node);
    this.update("frame");
  }

  play() {
    const step = () => {
      this.model.showFrame(this.model.frame === this.last ? 0 : this.model.frame + 1);
      if (this.model.frame === this.last) this.pause();
    };
    this.playing = setInterval(step, clamp(12_000 / this.last, 150, STEP_MS));
    this.label("Pause");
    step();
  }

  pause() {
    clearInterval(this.playing);
    this.playing = null;
    this.label("Play");
  }

  label(action) {
    this.button.title = action;
    this.button.setAttribute("aria-label", action);
  }

  update(change) {
    if (change !== "frame") return;
    this.slider.value = this.model.frame;
    this.output.textContent = this.model.data.frames[this.model.frame];
    this.slider.setAttribute("aria-valuetext", this.output.textContent);
  }

  remove() {
    this.pause();
  }
}

// The period's finding, the cautions, which open on a click, and a line on the selection.
class Caption {
  constructor(explorer, parent) {
    this.model = explorer.model;
    const node = element("div", parent, "atlas-caption");
    this.finding = element("p", node);
    for (const caution of this.model.data.cautions) {
      const line = button(node, "atlas-caution", caution, caution, () => line.classList.toggle("open"));
    }
    this.chosen = element("p", node, "atlas-chosen");
    this.update("frame");
  }

  update(change) {
    if (change === "hover") return;
    const { model, chosen } = this, { data, selection } = model;
    this.finding.textContent = (data.together ? data.captions : [data.captions[model.frame]]).join(" ");
    if (data.frames.length > 1 && !data.moves) this.finding.append(" Here it is the same in every period.");
    const how = data.picking ? "Click a unit to change it, and again to undo that." : "Click a unit for its card; Shift adds more.";
    chosen.textContent = selection.length ? this.aboutSelection() : how;
    if (selection.length) button(chosen, "", "Clear", "Clear the selection", () => model.select([]));
    if (model.extent) chosen.append(" Zoomed in: the classes and charts are still those of all units.");
  }

  aboutSelection() {
    const { data, selection, values, frame } = this.model;
    const names = selection.slice(0, 4).map((unit) => data.names[unit]).join(", ");
    const more = selection.length > 4 ? ` and ${WHOLE.format(selection.length - 4)} more` : "";
    const text = `${data.picking ? "Picked" : "Selected"}: ${names}${more}.`;
    const present = selection.map((unit) => values[frame][unit]).filter(known);
    if (!data.linked || data.picking || present.length < 2) return text;
    return `${text} Their mean is ${number(present.reduce((sum, value) => sum + value) / present.length)}.`;
  }
}
