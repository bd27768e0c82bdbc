// Shapes as pixels. They are rasterised once for each zoom and pan, so that a new period or selection
// only recolours pixels and takes as long for 30,000 units as for 30.
class Shapes {
  constructor(map) {
    this.points = unpack(Float32Array, map.points);
    this.ringStarts = unpack(Int32Array, map.ringStarts);
    this.partStarts = unpack(Int32Array, map.partStarts);
    this.dimensions = unpack(Int8Array, map.dimensions);
    this.features = unpack(Int32Array, map.features);
    this.owners = unpack(Int32Array, map.owners);
    this.centres = unpack(Float32Array, map.centres);
    this.partsOfUnit = new Map();
    this.features.forEach((feature, part) => {
      const unit = this.owners[feature];
      if (!this.partsOfUnit.has(unit)) this.partsOfUnit.set(unit, []);
      this.partsOfUnit.get(unit).push(part);
    });
  }
}

class Raster {
  // A point (x, y) falls on pixel (left + scale·x, top − scale·y). `ratio` is pixels per CSS pixel.
  constructor(shapes, width, height, ratio, { left, top, scale }) {
    Object.assign(this, { shapes, width, height, ratio });
    this.place = (x, y) => [left + scale * x, top - scale * y];
    this.xy = shapes.points.map((value, at) => (at % 2 ? top - scale * value : left + scale * value));
    this.radius = ratio * clamp(100 / Math.sqrt(shapes.features.length), 2, 5);
    this.feature = new Int32Array(width * height); // its position plus 1; 0 is none
    this.flips = new Uint8Array((width + 1) * height);
    this.covered = 0;
    this.inView = [];
    for (let part = 0; part < shapes.features.length; part++) this.fill(part);
    this.border = this.borderMask();
  }

  fill(part) {
    const { xy, shapes, width, height, radius } = this;
    const first = shapes.ringStarts[shapes.partStarts[part]], end = shapes.ringStarts[shapes.partStarts[part + 1]];
    let west = Infinity, east = -Infinity, north = Infinity, south = -Infinity;
    for (let at = first; at < end; at++) {
      west = Math.min(west, xy[2 * at]);
      east = Math.max(east, xy[2 * at]);
      north = Math.min(north, xy[2 * at + 1]);
      south = Math.max(south, xy[2 * at + 1]);
    }
    if (east < -radius || south < -radius || west > width + radius || north > height + radius) return;
    this.inView.push(part);
    const mark = shapes.features[part] + 1;
    if (shapes.dimensions[part] === 0) return this.fillDisc(west, north, radius, mark);
    if (shapes.dimensions[part] === 1) return this.fillLine(first, end, mark);
    const before = this.covered;
    this.fillPolygon(part, [west, north, east, south], mark);
    if (this.covered === before) this.fillDisc((west + east) / 2, (north + south) / 2, 0.71, mark);
  }

  // By the even-odd rule: each edge flips the pixels to its right.
  fillPolygon(part, [west, north, east, south], mark) {
    const { xy, shapes, width, height, flips, feature } = this;
    const column = (x) => clamp(Math.ceil(x - 0.5), 0, width), row = (y) => clamp(Math.ceil(y - 0.5), 0, height);
    const [left, right] = [column(west), column(east)];
    for (let ring = shapes.partStarts[part]; ring < shapes.partStarts[part + 1]; ring++) {
      for (let at = shapes.ringStarts[ring] + 1; at < shapes.ringStarts[ring + 1]; at++) {
        const x0 = xy[2 * at - 2], y0 = xy[2 * at - 1], x1 = xy[2 * at], y1 = xy[2 * at + 1];
        for (let y = row(Math.min(y0, y1)), end = row(Math.max(y0, y1)); y < end; y++) {
          flips[y * (width + 1) + clamp(column(x0 + ((y + 0.5 - y0) * (x1 - x0)) / (y1 - y0)), left, right)] ^= 1;
        }
      }
    }
    for (let y = row(north), end = row(south); y < end; y++) {
      for (let x = left, inside = 0, at = y * (width + 1) + left; x <= right; x++, at++) {
        inside ^= flips[at];
        flips[at] = 0;
        if (!inside) continue;
        feature[y * width + x] = mark;
        this.covered++;
      }
    }
  }

  fillDisc(x0, y0, radius, mark) {
    for (let y = Math.max(Math.floor(y0 - radius), 0); y < Math.min(y0 + radius, this.height); y++) {
      for (let x = Math.max(Math.floor(x0 - radius), 0); x < Math.min(x0 + radius, this.width); x++) {
        if (Math.hypot(x + 0.5 - x0, y + 0.5 - y0) > radius) continue;
        this.feature[y * this.width + x] = mark;
        this.covered++;
      }
    }
  }

  fillLine(first, end, mark) {
    for (let at = first + 1; at < end; at++) {
      const [x0, y0, x1, y1] = this.xy.subarray(2 * at - 2, 2 * at + 2);
      const steps = Math.ceil(Math.hypot(x1 - x0, y1 - y0)) || 1;
      for (let step = 0; step <= steps; step++) {
        this.fillDisc(x0 + ((x1 - x0) * step) / steps, y0 + ((y1 - y0) * step) / steps, 1.5 * this.ratio, mark);
      }
    }
  }

  // How much of each pixel is border. Borders thin out as shapes get small, so that they hide none.
  borderMask() {
    const { width, height, ratio, shapes } = this, mask = new Uint8Array(width * height);
    const side = Math.sqrt(this.covered / this.inView.length) / ratio;
    if (!(side > 4)) return mask;
    const pen = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
    pen.lineWidth = ratio * (side > 14 ? 0.5 : side / 28);
    for (const part of this.inView) {
      if (shapes.dimensions[part] === 1) continue;
      this.trace(pen, [part]);
      if (shapes.dimensions[part] === 0) this.erase(pen);
      pen.stroke();
    }
    const pixels = pen.getImageData(0, 0, width, height).data;
    for (let at = 0; at < mask.length; at++) mask[at] = pixels[4 * at + 3];
    return mask;
  }

  trace(pen, parts) {
    const { xy, shapes } = this;
    pen.beginPath();
    for (const part of parts) {
      for (let ring = shapes.partStarts[part]; ring < shapes.partStarts[part + 1]; ring++) {
        const first = shapes.ringStarts[ring], [x, y] = [xy[2 * first], xy[2 * first + 1]];
        pen.moveTo(shapes.dimensions[part] ? x : x + this.radius, y);
        if (!shapes.dimensions[part]) pen.arc(x, y, this.radius, 0, 2 * Math.PI);
        for (let at = first + 1; at < shapes.ringStarts[ring + 1]; at++) pen.lineTo(xy[2 * at], xy[2 * at + 1]);
      }
    }
  }

  erase(pen) {
    pen.globalCompositeOperation = "destination-out";
    pen.fill("evenodd");
    pen.globalCompositeOperation = "source-over";
  }

  // The feature at a point in CSS pixels, or just beside it; −1 for none.
  featureAt(x, y) {
    for (const [across, down] of [[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2]]) {
      const column = clamp(Math.floor((x + across) * this.ratio), 0, this.width - 1);
      const mark = this.feature[clamp(Math.floor((y + down) * this.ratio), 0, this.height - 1) * this.width + column];
      if (mark) return mark - 1;
    }
    return -1;
  }

  // `looks` are {fill, border, opacity}, and `lookOf` gives each feature's position among them.
  paint(pen, looks, lookOf) {
    const outside = { fill: looks[0].border, border: looks[0].border, opacity: 0 };
    const shades = new Uint32Array(256 * (looks.length + 1));
    [outside, ...looks].forEach((look, at) => shades.set(shadesOf(look), 256 * at));
    const offsets = new Int32Array(this.shapes.owners.length + 1);
    for (let feature = 1; feature < offsets.length; feature++) offsets[feature] = 256 * (lookOf(feature - 1) + 1);
    this.image ??= pen.createImageData(this.width, this.height);
    const pixels = new Uint32Array(this.image.data.buffer), { feature, border } = this;
    for (let at = 0; at < pixels.length; at++) pixels[at] = shades[offsets[feature[at]] + border[at]];
    pen.putImageData(this.image, 0, 0);
  }
}

// 256 steps from the fill to the border, as pixels.
function shadesOf({ fill, border, opacity }) {
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const from = [...channels(fill), 255 * opacity], to = [...channels(border), 255 * (opacity || 0.7)];
  const bytes = new Uint8ClampedArray(1024).map((_, at) => from[at % 4] + ((to[at % 4] - from[at % 4]) * (at >> 2)) / 255);
  return new Uint32Array(bytes.buffer);
}
