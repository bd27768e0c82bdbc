// The ranking, as a list of which only the rows in view exist.
const ROW_HEIGHT = 21;

// With enough decimals to tell the middle half of the values apart.
function formatFor(order, values) {
  const spread = (share) => values[order[Math.floor(share * order.length)]] - values[order[Math.ceil((1 - share) * order.length) - 1]];
  const step = Math.max(spread(0.25), spread(0) / 30) || 1;
  if (step > 100) return shortNumber;
  const decimals = clamp(1 - Math.floor(Math.log10(step)), step > 1 ? 1 : 3, 9);
  return (value) => value.toFixed(decimals).replace("-", "−").replace(/^−([0.]+)$/, "$1");
}

class Ranking {
  constructor(explorer, parent) {
    const model = (this.model = explorer.model), node = element("section", parent, "atlas-ranking");
    const heading = element("h3", node, "", "Ranking");
    if (model.interval) element("small", heading, "", `with ${model.data.interval.name}s`);
    this.list = element("div", node);
    this.rows = element("div", this.list);
    this.across = linear(rangeOf([model.range, ...(model.interval ?? []).flat()]), [0, 100]);
    this.list.tabIndex = 0;
    this.list.setAttribute("aria-label", "Ranking: the arrow keys move the selection");
    this.list.onscroll = () => this.drawRows();
    this.list.onmousemove = (event) => model.hover([this.unitAt(event)].filter(known));
    this.list.onmouseleave = () => model.hover([]);
    this.list.onclick = (event) => known(this.unitAt(event)) && model.click(this.unitAt(event), event);
    this.list.onkeydown = (event) => this.step(event);
  }

  unitAt({ clientX, clientY }) {
    const { top, right } = this.rows.getBoundingClientRect();
    return clientX < right ? this.model.ranking().order[Math.floor((clientY - top) / ROW_HEIGHT)] : undefined;
  }

  step(event) {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key], { order } = this.model.ranking();
    if (!by || !order.length || this.model.data.picking) return;
    event.preventDefault();
    this.model.select([order[clamp(order.indexOf(this.model.focus) + by, 0, order.length - 1)]]);
    this.reveal(this.model.selected);
  }

  resize() {
    this.height = this.list.clientHeight;
    this.update("frame");
    const [low, high] = this.model.range;
    if (this.model.data.picking && -low > high) this.list.scrollTop = this.list.scrollHeight; // the largest changes
  }

  update(change) {
    if (change === "extent") return;
    const { model } = this, { order } = model.ranking();
    this.rows.style.height = `${order.length * ROW_HEIGHT}px`;
    if (!this.list.matches(":hover")) this.follow(change);
    this.drawRows();
  }

  // It goes to what is pointed at elsewhere, and comes back afterwards.
  follow(change) {
    const { model, list } = this;
    if (change === "hover" && model.hovered.length) {
      this.home ??= list.scrollTop;
      return this.reveal(new Set(model.hovered));
    }
    if (change === "hover") list.scrollTop = this.home ?? list.scrollTop;
    else if (!model.data.picking) this.reveal(model.selected);
    this.home = null;
  }

  // Scrolls to the highest of these units, unless it is in view.
  reveal(units) {
    const top = ROW_HEIGHT * this.model.ranking().order.findIndex((unit) => units.has(unit));
    if (top < 0 || (top >= this.list.scrollTop && top + ROW_HEIGHT <= this.list.scrollTop + this.height)) return;
    this.list.scrollTop = top - 2 * ROW_HEIGHT;
  }

  drawRows() {
    const { model } = this, { order, ranks } = model.ranking(), hovered = new Set(model.hovered);
    const format = formatFor(order, model.values[model.frame]);
    const first = Math.floor(this.list.scrollTop / ROW_HEIGHT);
    const rows = order.slice(first, first + Math.ceil(this.height / ROW_HEIGHT) + 1).map((unit, at) => {
      const row = element("div", null, "atlas-rank"), value = model.values[model.frame][unit];
      row.style.top = `${(first + at) * ROW_HEIGHT}px`;
      row.classList.toggle("selected", model.selected.has(unit));
      row.classList.toggle("hovered", hovered.has(unit));
      element("span", row, "", WHOLE.format(ranks[unit]));
      element("span", row, "", model.data.names[unit]);
      const track = element("span", row);
      const [low, high] = (model.interval ?? []).map((ends) => this.across(ends[model.frame][unit]));
      if (known(low) && known(high)) element("u", track).style.cssText = `left: ${low}%; width: ${high - low}%`;
      element("i", track).style.cssText = `left: ${this.across(value)}%; background: ${model.colourOf(unit)}`;
      element("span", row, "", format(value));
      return row;
    });
    this.rows.replaceChildren(...rows);
  }
}
