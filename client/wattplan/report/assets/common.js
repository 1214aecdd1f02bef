// What all parts of the page share. The scripts are joined into one, in the order that page.py gives.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const fastest = data.plans[0];
const recommended = data.plans.reduce((best, plan) => (plan.rank < best.rank ? plan : best));
const view = { plan: recommended, goals: [...data.goals], range: [0, 1], job: null, family: null, cursor: null };

// Okabe and Ito's palette. A pattern, a shape or a height repeats whatever a colour says.
const COLOUR = { blue: "#0072b2", sky: "#56b4e9", orange: "#e69f00", red: "#b84a00", ink: "#1b2733", grid: "#e6eaee" };
const [SETUP, PROCESS, IDLE, OFF] = [0, 1, 2, 3];
const STATE_NAMES = ["Setup", "Processing", "Idle", "Switched off"];
const FONT = 'system-ui, "Segoe UI", Arial, sans-serif';

const number = (value, decimals = 1) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

function duration(seconds) {
  const whole = Math.round(seconds);
  const hours = Math.floor(whole / 3600);
  const parts = [[hours, "h"], [Math.floor(whole / 60) % 60, "min"], [hours ? 0 : whole % 60, "s"]];
  return parts.filter(([count]) => count).map(([count, unit]) => `${number(count, 0)} ${unit}`).join(" ") || "0 min";
}

const MEASURES = {
  makespan: { name: "Time to finish", show: duration },
  tardiness: { name: "Weighted lateness", show: duration },
  energy: { name: "Energy", unit: "kWh", show: (value) => `${number(value)} kWh` },
  cost: { name: "Electricity cost", unit: data.currency, show: (value) => `${number(value, 2)} ${data.currency}` },
  carbon: { name: "CO₂", unit: "kg", show: (value) => `${number(value)} kg` },
  peak: { name: "Peak power", show: (value) => `${number(value)} kW` },
  metered: { name: "Highest reading", show: (value) => `${number(value)} kW` },
};
const counted = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const hasDueTimes = data.jobs.some((job) => job.due !== null);
const isMeasured = (key) => (key === "tardiness" ? hasDueTimes || key === data.goals[0] : fastest[key] !== null);
const measured = (plan, key) => MEASURES[key].show(plan[key]);

function planName(plan) {
  if (plan === data.reference) return plan.name;
  if (!plan.rank) return "Your plan"; // Edited or made by hand.
  const roles = [plan === recommended && "recommended", plan === fastest && "fastest"].filter(Boolean);
  return `Plan ${plan.rank}${roles.length ? ` (${roles.join(", ")})` : ""}`;
}

// Users' text reaches the page only as text nodes, and Plotly, which reads tags, only through `plain`.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, length) => ([...text].length > length ? `${[...text].slice(0, length - 1).join("")}…` : text);

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of [children].flat()) made.append(child);
  return made;
}

const option = (text, value) => element("option", text, { value });

// Each cell knows its heading, for screens too narrow for columns.
function tableParts(headings, rows) {
  const head = element("tr", headings.map((text) => element("th", text, { scope: "col" })));
  const body = rows.map((cells) => element("tr", cells.map((content, column) => {
    const cell = element("td", content);
    cell.dataset.heading = headings[column];
    return cell;
  })));
  return [element("thead", head), element("tbody", body)];
}

const fillTable = (id, headings, rows) => byId(id).replaceChildren(...tableParts(headings, rows));

// Shows the first rows, and a button for the rest.
function fillLongTable(id, headings, items, rowOf, count = 10) {
  fillTable(id, headings, items.slice(0, count).map(rowOf));
  byId(id).hidden = !items.length;
  if (items.length <= count) return;
  const onclick = () => fillLongTable(id, headings, items, rowOf, Infinity);
  byId(id).prepend(element("caption", [
    `The first ${count} of ${number(items.length, 0)}. `, element("button", "Show all", { onclick, className: "control" }),
  ]));
}

const ruler = document.createElement("canvas").getContext("2d");
function textWidth(text, size) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

const axis = (more) => ({ gridcolor: COLOUR.grid, zeroline: false, fixedrange: true, ...more });

const isNarrow = () => document.body.clientWidth < 700;

const SYMBOLS = { star: "★", diamond: "◆", "circle-open": "◯", "triangle-down": "▼" };

function swatch({ type, fill, fillcolor, fillpattern, line, marker, mode }) {
  const pattern = fillpattern ?? marker?.pattern;
  const colour = pattern?.bgcolor ?? fillcolor ?? marker?.color ?? line?.color;
  const made = element("i");
  if (type !== "bar" && !fill) {
    made.append(mode === "lines" ? (line?.dash === "dot" ? "┅" : "━") : (SYMBOLS[marker?.symbol] ?? "●"));
    made.style.color = colour;
    return made;
  }
  const angle = pattern?.shape === "/" ? 135 : 45;
  made.style.background = pattern
    ? `repeating-linear-gradient(${angle}deg, ${colour} 0 3px, ${pattern.fgcolor} 3px 4px)` : colour;
  if (fill && line?.width && line.color !== "white") made.style.border = `${line.color === "black" ? 2 : 1}px solid ${line.color}`;
  return made;
}

// Above the chart and not within it, where a legend that wraps would cover the first rows.
function fillLegend(id, traces) {
  if (!byId(`${id}-key`)) byId(id).before(element("div", [], { id: `${id}-key`, className: "key" }));
  const named = traces.filter(({ name, x, showlegend }) => name && x.length && showlegend !== false);
  named.sort((one, two) => (one.legendrank ?? 0) - (two.legendrank ?? 0));
  byId(`${id}-key`).replaceChildren(...named.map((trace) => element("span", [swatch(trace), trace.name])));
}

function plot(id, traces, layout) {
  fillLegend(id, traces);
  const shared = {
    width: byId(id).clientWidth,
    font: { family: FONT, size: 12, color: COLOUR.ink },
    showlegend: false,
    // A finger must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const config = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
  return Plotly.react(id, traces, { ...shared, ...layout }, config);
}

function showDetails(lines, x, y) {
  const box = byId("details");
  box.replaceChildren(...lines.filter(Boolean).map((line) => element("p", line)));
  box.style.left = `${Math.max(0, Math.min(x + 12, innerWidth - box.offsetWidth - 8))}px`;
  box.style.top = `${y + 16 + box.offsetHeight > innerHeight ? y - 16 - box.offsetHeight : y + 16}px`;
}

const hideDetails = () => byId("details").replaceChildren();
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
