"use strict";
(async () => {
  const MISSING_COLOUR = [120, 170, 120];
  const SAMPLED_VALUES = 50000;
  const FEWEST_PIXELS = 8;

  const byId = id => document.getElementById(id);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const root = byId("viewer");
  const rows = Number(root.dataset.rows);
  const columns = Number(root.dataset.columns);
  const step = Number(root.dataset.step);
  const height = Math.ceil(rows / step);
  const width = Math.ceil(columns / step);
  // A signal is shown as a band.
  const tallness = height === 1 ? width / 4 : 1;

  function bytesOf(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    return bytes;
  }

  async function unpack(name) {
    const element = byId(`array-${name}`);
    if (!element) return null;
    const stream = new Blob([bytesOf(element.value)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const count = bytes.length / 4;
    const words = new Uint32Array(count);
    for (let at = 0; at < count; at++) {
      words[at] = bytes[at] | bytes[count + at] << 8 | bytes[2 * count + at] << 16 | bytes[3 * count + at] << 24;
    }
    return new Float32Array(words.buffer);
  }

  const arrays = {};
  for (const name of ["data", "mean", "sd", "lower", "upper"]) arrays[name] = await unpack(name);
  const axes = [...root.querySelectorAll(".axis")];
  const planeCount = arrays.mean.length / (width * height);
  const palette = bytesOf(root.dataset.palette);
  const panes = [...root.querySelectorAll(".pane")].map(element => ({
    name: element.dataset.array,
    picture: element.querySelector(".picture"),
    bar: element.querySelector(".bar"),
    ends: element.querySelectorAll(".ends span"),
    plane: Object.assign(document.createElement("canvas"), { width, height }),
  }));

  // All panes share the zoom, the point at their centre, and the pixel that is read.
  const view = { zoom: 1, x: width / 2, y: height / 2 };
  let picked = null;

  // Colours

  const currentPlane = () => axes.reduce((plane, axis) => plane * (Number(axis.max) + 1) + axis.valueAsNumber, 0);

  /** Planes with one number here share their scale of brightness. */
  function scaleOf(plane) {
    let scale = 0;
    for (const axis of [...axes].reverse()) {
      const count = Number(axis.max) + 1;
      if ("ownScales" in axis.dataset) scale = scale * count + plane % count;
      plane = Math.floor(plane / count);
    }
    return scale;
  }

  const sortedSamples = new Map();

  /** An even sample of an array's values on the current scale, in order, with its greatest. */
  function sampleOf(name) {
    const scale = scaleOf(currentPlane());
    const key = `${name} ${scale}`;
    if (!sortedSamples.has(key)) {
      const planes = [...Array(planeCount).keys()].filter(plane => scaleOf(plane) === scale);
      const stride = Math.floor(planes.length * width * height / SAMPLED_VALUES) | 1;
      const sample = [];
      let greatest = -Infinity;
      let seen = 0;
      for (const plane of planes) {
        for (const value of valuesOf(name, plane)) {
          if (!Number.isFinite(value)) continue;
          if (seen++ % stride === 0) sample.push(value);
          if (value > greatest) greatest = value;
        }
      }
      sortedSamples.set(key, Float32Array.from(seen ? [...sample, greatest] : []).sort());
    }
    return sortedSamples.get(key);
  }

  const valuesOf = (name, plane) => arrays[name].subarray(plane * width * height, (plane + 1) * width * height);

  /** The values of black and white. The sliders choose them as percentiles. */
  function rangeOf(name) {
    const sample = sampleOf(name === "data" && byId("one-scale").checked ? "mean" : name);
    if (!sample.length) return [0, 1];
    const ranked = share => sample[Math.round(share * (sample.length - 1))];
    const white = 1 - 0.5 * 10 ** (-byId("white").valueAsNumber / 25) + 0.5e-4;
    const black = white * (0.001 + 0.0095 * byId("black").valueAsNumber);
    const low = ranked(black);
    return [low, ranked(white) > low ? ranked(white) : ranked(1)];
  }

  /** The colour of each of some equal steps from black to white, as the bytes of an image. */
  function colours(name, count) {
    const gain = 10 ** (byId("stretch").valueAsNumber / 35) - 0.999;
    const bytes = new Uint8ClampedArray(4 * count);
    for (let at = 0; at < count; at++) {
      const level = Math.round(255 * Math.asinh(gain * at / (count - 1)) / Math.asinh(gain));
      bytes.set(name === "sd" ? palette.subarray(3 * level, 3 * level + 3) : [level, level, level], 4 * at);
      bytes[4 * at + 3] = 255;
    }
    return bytes;
  }

  function paint() {
    const LEVELS = 16384;
    const missing = new Uint32Array(Uint8Array.of(...MISSING_COLOUR, 255).buffer)[0];
    for (const pane of panes) {
      const [low, high] = rangeOf(pane.name);
      const table = new Uint32Array(colours(pane.name, LEVELS).buffer);
      const image = new ImageData(width, height);
      const pixels = new Uint32Array(image.data.buffer);
      const factor = high > low ? (LEVELS - 1) / (high - low) : 0;
      valuesOf(pane.name, currentPlane()).forEach((value, at) => {
        pixels[at] = Number.isFinite(value) ? table[Math.round(clamp((value - low) * factor, 0, LEVELS - 1))] : missing;
      });
      pane.plane.getContext("2d").putImageData(image, 0, 0);
      pane.bar.getContext("2d").putImageData(new ImageData(colours(pane.name, 256), 256, 1), 0, 0);
      [low, high].forEach((end, at) => pane.ends[at].textContent = withDigitsOf((high - low) / 10, end));
    }
    for (const axis of axes) axis.nextElementSibling.value = axis.dataset.shown.split(",")[axis.value];
    draw();
  }

  // Geometry

  /** The CSS pixels of a pane to a column. */
  const magnification = picture => view.zoom * Math.min(picture.clientWidth / width, picture.clientHeight / (height * tallness));

  /** The column and the row, with their fractions, under a pointer. */
  function under(picture, pointer) {
    const box = picture.getBoundingClientRect();
    const scale = magnification(picture);
    return {
      x: view.x + (pointer.clientX - box.left - box.width / 2) / scale,
      y: view.y + (pointer.clientY - box.top - box.height / 2) / (scale * tallness),
    };
  }

  function keepInside() {
    const picture = panes[0].picture;
    const scale = magnification(picture);
    const hold = (centre, reach, length) => 2 * reach < length ? clamp(centre, reach, length - reach) : length / 2;
    view.x = hold(view.x, picture.clientWidth / 2 / scale, width);
    view.y = hold(view.y, picture.clientHeight / 2 / (scale * tallness), height);
  }

  /** Zooms so that the point `fixed` stays where it is. */
  function zoomBy(factor, fixed = view) {
    const zoom = clamp(view.zoom * factor, 1, Math.max(1, Math.max(width, height) / FEWEST_PIXELS));
    view.x = fixed.x + (view.x - fixed.x) * view.zoom / zoom;
    view.y = fixed.y + (view.y - fixed.y) * view.zoom / zoom;
    view.zoom = zoom;
    draw();
  }

  function draw() {
    keepInside();
    for (const { picture, plane } of panes) {
      picture.width = Math.round(picture.clientWidth * devicePixelRatio);
      picture.height = Math.round(picture.clientHeight * devicePixelRatio);
      const context = picture.getContext("2d");
      const across = magnification(picture) * devicePixelRatio;
      const down = across * tallness;
      const left = picture.width / 2 - view.x * across;
      const top = picture.height / 2 - view.y * down;
      context.imageSmoothingEnabled = across < 1;
      context.imageSmoothingQuality = "high";
      context.drawImage(plane, left, top, width * across, height * down);
      if (picked) {
        const margin = Math.max(0, 4 * devicePixelRatio - across / 2);
        context.strokeStyle = "#ff9600";
        context.lineWidth = 1.5 * devicePixelRatio;
        context.strokeRect(left + picked.x * across - margin, top + picked.y * down - margin, across + 2 * margin, down + 2 * margin);
      }
    }
    root.classList.toggle("zoomed", view.zoom > 1);
    byId("zoom").value = `${Number(view.zoom.toPrecision(2))}×`;
    byId("readout").textContent = picked ? readout() : "Point at a pixel for its values. Scroll or pinch to zoom, and drag to move.";
  }

  // The figures of a pixel

  /** `value` with the digits that two of `spread` call for. */
  function withDigitsOf(spread, value) {
    if (!(spread > 0)) return String(Number(value.toPrecision(4)));
    const last = Math.floor(Math.log10(spread)) - 1;
    if (last >= -5 && Math.abs(value) < 1e7) return value.toFixed(Math.max(0, -last));
    return value.toExponential(value ? clamp(Math.floor(Math.log10(Math.abs(value))) - last, 0, 7) : 0);
  }

  function readout() {
    const valueOf = name => valuesOf(name, currentPlane())[picked.y * width + picked.x];
    const text = name => withDigitsOf(valueOf("sd"), valueOf(name));
    const span = (at, length) => `${at * step}–${Math.min(length, (at + 1) * step) - 1}`;
    const place = step === 1
      ? `row ${picked.y}, column ${picked.x}`
      : `averages over rows ${span(picked.y, rows)}, columns ${span(picked.x, columns)}`;
    const parts = [];
    if (arrays.data) parts.push(Number.isFinite(valueOf("data")) ? `data ${text("data")}` : "no data");
    if (Number.isNaN(valueOf("mean"))) return `${place}: this frame is empty`;
    parts.push(`mean ${text("mean")}`, `sd ${text("sd")}`);
    if (arrays.lower) parts.push(`${root.dataset.percent} % interval ${text("lower")} to ${text("upper")}`);
    return `${place}: ${parts.join("; ")}`;
  }

  function pick({ x, y }) {
    if (x >= 0 && x < width && y >= 0 && y < height) picked = { x: Math.floor(x), y: Math.floor(y) };
    draw();
  }

  // Input

  const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

  function listen(picture) {
    const held = new Map();
    const distance = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    picture.onpointerdown = event => {
      picture.setPointerCapture(event.pointerId);
      held.set(event.pointerId, event);
      pick(under(picture, event));
    };
    picture.onpointerup = picture.onpointercancel = event => held.delete(event.pointerId);
    picture.onpointermove = event => {
      const before = held.get(event.pointerId);
      const other = [...held.values()].find(pointer => pointer !== before);
      if (before) held.set(event.pointerId, event);
      if (before && other) {
        zoomBy(distance(event, other) / Math.max(1, distance(before, other)), under(picture, other));
        return;
      }
      if (before) {
        const from = under(picture, before);
        const to = under(picture, event);
        view.x += from.x - to.x;
        view.y += from.y - to.y;
        keepInside();
      }
      pick(under(picture, event));
    };
    picture.addEventListener("wheel", event => {
      // Once the whole picture shows, the wheel scrolls the page again.
      if (view.zoom === 1 && event.deltaY >= 0) return;
      event.preventDefault();
      zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), under(picture, event));
    }, { passive: false });
    picture.onkeydown = event => {
      const move = KEYS[event.key];
      if (!move) return;
      event.preventDefault();
      const from = picked ?? view;
      pick({ x: from.x + move[0], y: from.y + move[1] });
    };
  }

  panes.forEach(pane => listen(pane.picture));
  root.querySelectorAll("input").forEach(input => input.oninput = paint);
  const aroundPicked = () => picked ? { x: picked.x + 0.5, y: picked.y + 0.5 } : view;
  byId("zoom-in").onclick = () => zoomBy(2, aroundPicked());
  byId("zoom-out").onclick = () => zoomBy(0.5);
  byId("fit").onclick = () => zoomBy(0);
  root.style.setProperty("--aspect", clamp(width / (height * tallness), 0.8, 4));
  byId("still").hidden = true;
  byId("live").hidden = false;
  new ResizeObserver(draw).observe(root.querySelector(".panes"));
  paint();
})();
