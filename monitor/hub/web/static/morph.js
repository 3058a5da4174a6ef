// Makes the shown page equal to a fresh one by changing only what differs, so that focus,
// typed text, open lists, scroll and zoom all stay. `data-keep` protects an element's content.

const edited = new WeakSet();

addEventListener("input", ({ target }) => target.form && edited.add(target.form));
addEventListener("reset", ({ target }) => edited.delete(target));

export function morph(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
  } else if (shown.hasAttribute("data-keep")) {
    Object.assign(shown.dataset, fresh.dataset);
  } else if (!inUse(shown) && !shown.isEqualNode(fresh)) {
    copyAttributes(shown, fresh);
    morphChildren(shown, fresh);
  }
}

// A form being filled in also keeps the episode that its operator was looking at.
function inUse(element) {
  if (element.tagName !== "FORM") return false;
  const focus = document.activeElement;
  return edited.has(element) || (element.contains(focus) && focus.matches("input, select, textarea"));
}

function copyAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

// What an element stands for. A button never turns into one that does something else.
function keyOf(node) {
  return [node.nodeName, node.getAttribute?.("id"), node.getAttribute?.("data-api")].join(" ");
}

function morphChildren(shown, fresh) {
  const spare = new Map();
  for (const node of shown.childNodes) {
    const key = keyOf(node);
    if (!spare.has(key)) spare.set(key, []);
    spare.get(key).push(node);
  }
  const wanted = [...fresh.childNodes].map((node) => {
    const match = spare.get(keyOf(node))?.shift();
    if (match) morph(match, node);
    return match ?? node;
  });
  // Plotly keeps helpers of its own directly in the body.
  if (shown !== document.body) for (const node of [...spare.values()].flat()) node.remove();
  // Moving an element takes its focus away, so the others move around the one that has it.
  const anchor = wanted.findIndex((node) => node.contains(document.activeElement));
  wanted.forEach((node, index) => {
    const previous = wanted[index - 1];
    const place = previous ? previous.nextSibling : shown.firstChild;
    if (index !== anchor && node !== place) shown.insertBefore(node, place);
  });
}
