// Drawing a map's layers, and finding the shape under the pointer. A layer is one Leaflet path however many shapes it
// has, since an object for each would make a city's map slow.

// A canvas slows down sharply on a path that crosses itself thousands of times.
const SHAPES_PER_PATH = 40;
const REACH_PX = 4;

function boundsOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
  return box;
}

// A mark is drawn once, and stamped at each place.
function stampOf({ mark, colour, size }) {
  const [stamp, reach, density] = [document.createElement("canvas"), Math.ceil(size + 2), L.Browser.retina ? 2 : 1];
  stamp.width = stamp.height = 2 * reach * density;
  const pen = stamp.getContext("2d");
  pen.setTransform(density, 0, 0, density, reach * density, reach * density);
  if (mark !== "cross") pen.arc(0, 0, size, 0, 2 * Math.PI);
  for (const side of mark === "cross" ? [-size, size] : []) {
    pen.moveTo(-side, -size);
    pen.lineTo(side, size);
  }
  const isDot = mark === "dot";
  Object.assign(pen, { fillStyle: colour, strokeStyle: isDot ? "#333" : colour, lineWidth: isDot ? Math.min(0.6, size / 5) : size > 4 ? 2.5 : 1.5 });
  if (isDot) pen.fill();
  pen.stroke();
  return { stamp, reach };
}

function distanceToLine([x, y], points) {
  let least = Math.hypot(x - points[0][0], y - points[0][1]);
  for (let index = 1; index < points.length; index++) {
    const [[fromX, fromY], [toX, toY]] = [points[index - 1], points[index]];
    const [alongX, alongY] = [toX - fromX, toY - fromY];
    const share = Math.max(0, Math.min(1, ((x - fromX) * alongX + (y - fromY) * alongY) / (alongX ** 2 + alongY ** 2 || 1)));
    least = Math.min(least, Math.hypot(x - fromX - share * alongX, y - fromY - share * alongY));
  }
  return least;
}

// A point is inside an outline if a ray from it crosses the outline an odd number of times.
function encloses(points, [x, y]) {
  const crossings = points.filter(([fromX, fromY], index) => {
    const [toX, toY] = points.at(index - 1);
    return fromY > y !== toY > y && x < fromX + ((y - fromY) * (toX - fromX)) / (toY - fromY);
  });
  return crossings.length % 2 === 1;
}

export const Shapes = L.Path.extend({
  initialize(layer, renderer) {
    L.setOptions(this, { renderer, interactive: false });
    this.layer = layer;
    this.boxes = layer.shapes.map(([points]) => boundsOf(points));
  },

  corners() {
    const [left, bottom, right, top] = boundsOf(this.boxes.flatMap((box) => [box.slice(0, 2), box.slice(2)]));
    return this.boxes.length ? [[bottom, left], [top, right]] : [];
  },

  // The nearest shape with a note, within reach of a point in the map's own coordinates.
  shapeAt(point) {
    const { mark, size, shapes } = this.layer;
    let [nearest, least] = [null, (REACH_PX + (mark === "line" ? size / 2 : size)) / 2 ** this._map.getZoom()];
    for (const index of this._within([point[0] - least, point[1] - least, point[0] + least, point[1] + least])) {
      const [points, , note] = shapes[index];
      const distance = mark === "area" ? (encloses(points, point) ? 0 : Infinity) : distanceToLine(point, points);
      if (note && distance <= least) [nearest, least] = [shapes[index], distance];
    }
    return nearest;
  },

  _within([left, bottom, right, top]) {
    const found = [];
    this.boxes.forEach((box, index) => box[0] <= right && box[2] >= left && box[1] <= top && box[3] >= bottom && found.push(index));
    return found;
  },

  // Leaflet's renderer calls these three.
  _project() {},
  _update() {},
  _updatePath() {
    const { _ctx: pen, _bounds: view } = this._renderer;
    const [scale, origin, { mark, colour, size, shapes }] = [2 ** this._map.getZoom(), this._map.getPixelOrigin(), this.layer];
    const [across, down] = [(x) => x * scale - origin.x, (y) => -y * scale - origin.y];
    const [min, max] = [view.min.subtract([20, 20]).add(origin), view.max.add([20, 20]).add(origin)];
    const seen = this._within([min.x / scale, -max.y / scale, max.x / scale, -min.y / scale]);
    if (mark !== "line" && mark !== "area") {
      const { stamp, reach } = (this.stamp ??= stampOf(this.layer));
      const stamped = new Set();
      for (const index of seen) {
        const [x, y] = [Math.round(across(this.boxes[index][0])), Math.round(down(this.boxes[index][1]))];
        if (stamped.size < stamped.add(x * 1e5 + y).size) pen.drawImage(stamp, x - reach, y - reach, 2 * reach, 2 * reach);
      }
      return;
    }
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: mark === "area" ? 1 : size, lineCap: "round", lineJoin: "round" });
    for (let first = 0; first < seen.length; first += SHAPES_PER_PATH) {
      pen.beginPath();
      for (const index of seen.slice(first, first + SHAPES_PER_PATH)) {
        shapes[index][0].forEach(([x, y], step) => (step ? pen.lineTo(across(x), down(y)) : pen.moveTo(across(x), down(y))));
        if (mark === "area") pen.closePath();
      }
      if (mark === "area") pen.fill();
      pen.stroke();
    }
  },
});
