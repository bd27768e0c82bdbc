// The card of one unit: its value, interval, rank, history and links.
class Card {
  constructor(explorer, parent) {
    Object.assign(this, { explorer, model: explorer.model, node: element("aside", parent, "atlas-card") });
    this.node.classList.toggle("passing", this.model.data.picking);
  }

  resize() {
    this.update("frame");
  }

  update(change) {
    const { model, node } = this, { data, focus: unit } = model;
    if (change === "hover" && !data.picking) return;
    node.replaceChildren();
    if (unit < 0) return;
    node.classList.toggle("left", this.explorer.stages[0].isAtRight(unit));
    if (!data.picking) button(node, "atlas-close", "×", "Close the card", () => model.select([]));
    element("b", node, "", data.names[unit]);
    if (data.together) data.frames.forEach((name, each) => this.row(name, model.valueText(unit, each)));
    else this.describe(unit);
    if (data.together) return; // a short card hides less of the two maps
    for (const links of model.links) this.list(links, unit);
    if (model.links[0]?.note) element("small", node, "", model.links[0].note);
  }

  row(label, value) {
    const line = element("div", this.node, "atlas-row");
    element("span", line, "", label);
    element("span", line, "", value);
    return line;
  }

  describe(unit) {
    const { model } = this, { data, frame } = model;
    this.row(data.measure, model.valueText(unit)).classList.add("first");
    if (known(model.values[frame][unit])) {
      const ends = model.interval?.map((each) => each[frame][unit]);
      if (ends?.every(known)) this.row(data.interval.name, ends.map(number).join(" to "));
      const { order, ranks } = model.ranking();
      if (data.linked) this.row("Rank", `${WHOLE.format(ranks[unit])} of ${WHOLE.format(order.length)}`);
      for (const [name, values] of model.details) this.row(name, number(values[frame][unit]));
      if (model.marks?.[frame][unit]) this.row(data.markLabels[model.marks[frame][unit] - 1], "");
    }
    const history = data.frames.map((name, each) => [name, model.values[each][unit]]).filter(([, value]) => known(value));
    if (history.length < 2 || !data.moves || data.categorical) return;
    const [first, last] = [history[0], history.at(-1)];
    this.row(`${first[0]} → ${last[0]}`, `${number(first[1])} → ${number(last[1])}`);
  }

  list(links, unit) {
    const { model } = this, pairs = model.linksOf(links, unit);
    element("h4", this.node, links.inward ? "inward" : "", links.heading);
    if (!pairs.length) this.row("None", "");
    for (const [other, weight] of pairs) {
      const line = this.row(model.data.names[other], number(Number(weight.toPrecision(3))));
      line.classList.add("link");
      line.onmouseenter = () => model.hover([other]);
      line.onmouseleave = () => model.hover([]);
      line.onclick = () => model.select([other]);
    }
  }
}
