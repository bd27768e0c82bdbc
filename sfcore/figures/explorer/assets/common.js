// What every view uses. These files are joined in page.py's order and share one scope.

// All text goes in here, through textContent: the explorer is not sandboxed.
function element(tag, parent, className, text) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  if (text !== undefined) node.textContent = text;
  parent?.appendChild(node);
  return node;
}

function button(parent, className, text, label, onClick) {
  const node = element("button", parent, className, text);
  node.type = "button";
  node.title = label;
  node.setAttribute("aria-label", label);
  node.onclick = onClick;
  return node;
}

function unpack(Type, base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

function rowsOf(array, count) {
  const width = array.length / count;
  return Array.from({ length: count }, (_, row) => array.subarray(row * width, (row + 1) * width));
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const known = Number.isFinite;
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const SIGNIFICANT = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 4 });
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

function number(value) {
  if (!known(value)) return "no data";
  if (Math.abs(value) < 1e-9) return value ? "≈ 0" : "0";
  return (Math.abs(value) >= 1000 ? WHOLE : SIGNIFICANT).format(value).replace("-", "−");
}

const shortNumber = (value) => (Math.abs(value) >= 1e5 ? COMPACT.format(value).replace("-", "−") : number(value));

// Of all the finite values in some arrays; never empty.
function rangeOf(arrays) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) {
    for (const value of values) {
      if (!known(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low > high) return [0, 1];
  return high - low > 1e-10 ? [low, high] : [low - 0.5, high + 0.5];
}

function linear([low, high], [start, end]) {
  const scale = (value) => start + ((value - low) / (high - low)) * (end - start);
  scale.invert = (pixel) => low + ((pixel - start) / (end - start)) * (high - low);
  return scale;
}

function roundTicks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => (high - low) / each <= most);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(count * step);
  return ticks;
}

// The colours that explorer.css has settled on, for the canvases.
function themeOf(root) {
  const style = getComputedStyle(root);
  const [red, green, blue] = style.color.match(/[\d.]+/g).map(Number);
  root.classList.toggle("dark", red + green + blue > 382);
  const names = ["faint", "line", "chosen", "inward", "no-data"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  return { ...colours, ink: style.color, paper: style.backgroundColor, font: `11px ${style.fontFamily}` };
}

// The text, cut to a width on a canvas.
function fitted(pen, text, width) {
  const letters = [...text];
  if (pen.measureText(text).width <= width) return text;
  while (letters.length > 1 && pen.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("")}…`;
}
