// Lays the server's strip of slices out on the canvas, marks their sides, and turns clicks and keys into voxels.

import { $, rem } from "./dom.js";
import { change, wish } from "./wish.js";

const KEYS = {
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  ArrowUp: [1, -1],
  ArrowDown: [1, 1],
  PageUp: [2, -1],
  PageDown: [2, 1],
  Enter: [0, 0],
};
const MARGIN = 6;
const canvas = $("slices");
const context = canvas.getContext("2d");
let picture = null;
let requests = 0;
let boxes = [];

export async function showSlices(maps) {
  const request = ++requests;
  const strip = new Image();
  if (maps) {
    strip.src = maps.image;
    await strip.decode();
  }
  if (request !== requests) return;
  picture = maps && { ...maps, strip };
  draw();
}

function draw() {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const arrange = picture?.planes ? arrangePlanes : arrangeMosaic;
  boxes = picture && width ? arrange(picture.tiles, width, height) : [];
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, {
    imageSmoothingEnabled: false,
    font: `bold ${rem()}px sans-serif`,
    textAlign: "center",
    textBaseline: "middle",
    fillStyle: "#fff",
    strokeStyle: "#7dffb0",
  });
  let start = 0;
  for (const box of boxes) {
    const [columns, rows] = box.tile.axes.map((axis) => picture.shape[axis]);
    context.drawImage(picture.strip, start, 0, columns, rows, box.x, box.y, box.width, box.height);
    start += columns;
    markSides(box);
    if (Number.isInteger(wish.x) && picture.position[box.tile.axis] === box.tile.index) markVoxel(box);
  }
}

/** Side by side at one scale, each with its own side letters. */
function arrangePlanes(tiles, width, height) {
  const gap = 2.8 * rem();
  const total_mm = tiles.reduce((sum, { size_mm }) => sum + size_mm[0], 0);
  const tallest_mm = Math.max(...tiles.map(({ size_mm }) => size_mm[1]));
  const scale = Math.min((width - gap * tiles.length) / total_mm, (height - MARGIN) / tallest_mm);
  let next = (width - total_mm * scale - gap * (tiles.length - 1)) / 2;
  return tiles.map((tile) => {
    const [w, h] = tile.size_mm.map((mm) => mm * scale);
    const x = next;
    next += w + gap;
    return { tile, x, y: (height - h) / 2, width: w, height: h, ends: [true, true] };
  });
}

/** The grid that shows the slices largest. Each row shares its side letters. */
function arrangeMosaic(tiles, width, height) {
  const [width_mm, height_mm] = tiles[0].size_mm;
  const grids = tiles.map((_, index) => {
    const [columns, rows] = [index + 1, Math.ceil(tiles.length / (index + 1))];
    const scale = Math.min((width - 2.8 * rem()) / columns / width_mm, (height - MARGIN) / rows / height_mm);
    return { columns, rows, scale };
  });
  const { columns, rows, scale } = grids.reduce((best, grid) => (grid.scale > best.scale ? grid : best));
  const [w, h] = [width_mm * scale, height_mm * scale];
  return tiles.map((tile, index) => {
    const [column, row] = [index % columns, Math.floor(index / columns)];
    const [x, y] = [width / 2 + (column - columns / 2) * w, height / 2 + (row - rows / 2) * h];
    const ends = [column === 0, column === columns - 1 || index === tiles.length - 1];
    return { tile, x, y, width: w, height: h, ends };
  });
}

function markSides({ tile, x, y, width, height, ends }) {
  const offset = 0.6 * rem();
  if (ends[0]) context.fillText(tile.sides[0], x - offset, y + height / 2);
  if (ends[1]) context.fillText(tile.sides[1], x + width + offset, y + height / 2);
}

function markVoxel(box) {
  const [across, down] = box.tile.axes.map((axis) => (picture.position[axis] + 0.5) / picture.shape[axis]);
  const [x, y] = [box.x + across * box.width, box.y + down * box.height];
  context.stroke(
    new Path2D(
      `M${box.x} ${y}H${x - 4}M${x + 4} ${y}H${box.x + box.width}M${x} ${box.y}V${y - 4}M${x} ${y + 4}V${box.y + box.height}`,
    ),
  );
}

function choose(position) {
  const [x, y, z] = position.map((at, axis) => Math.min(Math.max(at, 0), picture.shape[axis] - 1));
  change({ x, y, z });
}

canvas.addEventListener("click", ({ offsetX, offsetY }) => {
  for (const { tile, x, y, width, height } of boxes) {
    const shares = [(offsetX - x) / width, (offsetY - y) / height];
    if (shares.every((share) => share >= 0 && share < 1)) {
      const position = Array(3).fill(tile.index);
      tile.axes.forEach((axis, side) => (position[axis] = Math.floor(shares[side] * picture.shape[axis])));
      return choose(position);
    }
  }
});

canvas.addEventListener("keydown", (event) => {
  if (event.key === "Escape") return change({ x: null, y: null, z: null });
  if (!picture || !(event.key in KEYS)) return;
  event.preventDefault();
  const [direction, step] = KEYS[event.key];
  const { tiles } = picture;
  const { axes, axis } = tiles[0];
  const position = Number.isInteger(wish.x) ? [wish.x, wish.y, wish.z] : [...picture.position];
  position[[...axes, axis][direction]] += step;
  if (!wish.planes) {
    // Stay on the slices of the mosaic, which run against the axis.
    const distances = tiles.map(({ index }) =>
      Math.abs(index - position[axis] + (direction === 2 ? step : 0)),
    );
    const nearest = distances.indexOf(Math.min(...distances));
    position[axis] = (tiles[nearest - (direction === 2 ? step : 0)] ?? tiles[nearest]).index;
  }
  choose(position);
});

new ResizeObserver(draw).observe(canvas);
