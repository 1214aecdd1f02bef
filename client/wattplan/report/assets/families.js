// A colour for each product family. Its name in the legend marks its bars, for those who cannot tell colours apart.

const families = [...new Set(data.operations.map(({ family }) => family).filter(Boolean))]
  .sort(new Intl.Collator("en", { numeric: true }).compare);
// Dark enough for white labels, and unlike the orange of setups. Beyond these, the colours repeat.
const FAMILY_COLOURS = [
  "#0072b2", "#1b8a5a", "#b0457f", "#6a51a3", "#8c5a2b", "#00838f", "#c0392b", "#5f7d1c", "#37474f", "#3f5fd0",
  "#7b1f3a", "#14532d", "#9b3fc0", "#7a6f00", "#12386b", "#b5573f", "#607489", "#4a1d75", "#d12f6a", "#4e342e",
];
const MAX_LISTED_FAMILIES = 60;
const familyColours = new Map(families.map((family, at) => [family, FAMILY_COLOURS[at % FAMILY_COLOURS.length]]));
const showsFamilies = () => families.length > 1 && byId("colour").value === "family";

function fillFamilies() {
  byId("colouring").hidden = families.length < 2;
  byId("colour").onchange = drawGantt;
  const named = families.length > 1 ? families.slice(0, MAX_LISTED_FAMILIES) : [];
  const buttons = named.map((family) => element(
    "button",
    [swatch({ type: "bar", fillcolor: familyColours.get(family) }), shortened(family, 30)],
    { ariaPressed: "false", onclick: () => mark(family === view.family ? null : family) },
  ));
  function mark(family) {
    view.family = family;
    buttons.forEach((button, at) => (button.ariaPressed = named[at] === family));
    drawGantt();
  }
  const unlisted = families.length - MAX_LISTED_FAMILIES;
  byId("families").replaceChildren(...buttons, unlisted > 0 ? `and ${number(unlisted, 0)} more` : "");
}
