// The browser's half of ClickableChip. It draws the split; Python works out what the split costs.

const FEW_QUBITS = 20;
const ROOMY = { step: 90, radius: 19, font: 15 }; // pixels
const TIGHT = { step: 40, radius: 13, font: 11 };
const LINE_GAP = 8; // between the lines of a repeated pair
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const HELP = "Click a qubit to move it across. Or Tab to the chip, then use the arrows and Space.";

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function add(parent, tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return parent.appendChild(set(node, attributes));
}

function addText(parent, tag, text) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function toPixels(positions, step, margin) {
  const [left, top] = [0, 1].map((axis) => Math.min(...positions.map((place) => place[axis])));
  return positions.map(([x, y]) => [margin + step * (x - left), margin + step * (y - top)]);
}

function drawLines(svg, points, pairs) {
  return pairs.map(([a, b]) => {
    const [[x1, y1], [x2, y2]] = [points[a], points[b]];
    return { a, b, node: add(svg, "line", { x1, y1, x2, y2 }) };
  });
}

function spreadRepeats(lines, points) {
  for (const line of lines) {
    const twins = lines.filter(({ a, b }) => a === line.a && b === line.b);
    const [[x1, y1], [x2, y2]] = [points[line.a], points[line.b]];
    const offset = LINE_GAP * (twins.indexOf(line) - (twins.length - 1) / 2);
    const scale = offset / Math.hypot(x2 - x1, y2 - y1);
    set(line.node, { transform: `translate(${scale * (y2 - y1)} ${scale * (x1 - x2)})` });
  }
}

function drawQubits(svg, points, { radius, font }) {
  return points.map(([x, y], qubit) => {
    const node = add(svg, "g", {
      role: "checkbox",
      "aria-label": `qubit ${qubit} is in part A`,
      tabindex: qubit === 0 ? 0 : -1, // the whole chip is one stop of the Tab key
      transform: `translate(${x} ${y})`,
      cursor: "pointer",
    });
    const side = 2 * radius;
    const shape = add(node, "rect", { x: -radius, y: -radius, width: side, height: side });
    const label = add(node, "text", { "text-anchor": "middle", dy: "0.35em", "font-size": font });
    label.textContent = qubit;
    return { node, shape };
  });
}

// The qubit that an arrow key leads to. A step sideways counts for more than a step ahead.
function nextQubit(points, from, [dx, dy]) {
  let [best, shortest] = [from, Infinity];
  points.forEach(([x, y], qubit) => {
    const [right, down] = [x - points[from][0], y - points[from][1]];
    const ahead = right * dx + down * dy;
    const distance = ahead + 2 * Math.abs(right * dy - down * dx);
    if (ahead > 0 && distance < shortest) [best, shortest] = [qubit, distance];
  });
  return best;
}

function render({ model, el }) {
  const { positions, pairs, start, colors } = model.get("drawing");
  const size = positions.length < FEW_QUBITS ? ROOMY : TIGHT;
  const margin = size.radius + 8;
  const points = toPixels(positions, size.step, margin);
  const [width, height] = [0, 1].map((axis) => Math.max(...points.map((p) => p[axis])) + margin);

  el.style.color = "var(--jp-content-font-color1)";
  addText(el, "div", HELP);
  const svg = add(el, "svg", {
    width,
    viewBox: `0 0 ${width} ${height}`,
    role: "group",
    "aria-label": "The chip's qubits",
    style: "display:block; max-width:100%; margin:6px 0; background:white; user-select:none",
    "data-lm-suppress-shortcuts": true, // or JupyterLab would take the arrow keys
  });
  const lines = drawLines(svg, points, pairs);
  spreadRepeats(lines, points);
  const qubits = drawQubits(svg, points, size);
  const reset = addText(el, "button", "Start again");
  const status = set(addText(el, "span", ""), { role: "status", style: "margin-left:1em" });

  function paint() {
    const inA = new Set(model.get("value"));
    const crosses = ({ a, b }) => inA.has(a) !== inA.has(b);
    qubits.forEach(({ node, shape }, qubit) => {
      // The parts differ in shape as well as in colour.
      const [part, rx] = inA.has(qubit) ? ["part_a", size.radius] : ["part_b", 2];
      set(node, { "aria-checked": inA.has(qubit) });
      set(shape, { rx, fill: colors[`${part}_fill`], stroke: colors[part], "stroke-width": 1.5 });
    });
    for (const line of lines) {
      const [stroke, thickness] = crosses(line) ? [colors.crossing, 5] : [colors.grey, 1.5];
      set(line.node, { stroke, "stroke-width": thickness });
    }
    status.textContent =
      `Part A (round): ${inA.size}. Part B (square): ${qubits.length - inA.size}. ` +
      `Lines that cross: ${lines.filter(crosses).length}.`;
  }

  function choose(partA) {
    model.set("value", [...partA].sort((a, b) => a - b));
    model.save_changes();
  }

  function moveAcross(qubit) {
    const inA = new Set(model.get("value"));
    if (!inA.delete(qubit)) inA.add(qubit);
    choose(inA);
  }

  function focusOn(qubit) {
    qubits.forEach(({ node }, other) => set(node, { tabindex: other === qubit ? 0 : -1 }));
    qubits[qubit].node.focus();
  }

  qubits.forEach(({ node }, qubit) => {
    node.addEventListener("click", () => {
      focusOn(qubit);
      moveAcross(qubit);
    });
    node.addEventListener("keydown", (event) => {
      if (event.key in ARROWS) focusOn(nextQubit(points, qubit, ARROWS[event.key]));
      else if (event.key === " " || event.key === "Enter") moveAcross(qubit);
      else return;
      event.preventDefault();
      event.stopPropagation();
    });
  });
  set(reset, { class: "jupyter-button", "data-lm-suppress-shortcuts": true });
  reset.addEventListener("click", () => choose(start));
  model.on("change:value", paint);
  paint();
  return () => model.off("change:value", paint);
}

export default { render };
