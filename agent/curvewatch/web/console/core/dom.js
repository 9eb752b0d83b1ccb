// Views describe elements with `h`, and `patch` brings the page into line with the description.
// A string only ever becomes a text node, so a name or a note cannot become markup. Elements are
// changed in place, so a refresh keeps the focus, the scroll position and what has been typed.

const described = new WeakMap();

/**
 * Describes an element, as in `h("a.button", { href }, "Open")`. The attributes may be left out.
 * `onclick` and the like, and names that start with a dot, are set as properties.
 * `key` identifies an element among siblings that come, go or change places.
 */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const given = rest[0]?.constructor === Object && !("tag" in rest[0]) ? rest.shift() : {};
  const { key, ...attributes } = given;
  attributes.class = [...classes, given.class].filter(Boolean).join(" ") || null;
  return { tag, key, attributes, children: rest };
}

export function patch(parent, children) {
  const focused = document.activeElement;
  patchChildren(parent, children);
  // Moving an element, as when rows change places, takes the focus from it.
  if (focused?.isConnected && document.activeElement !== focused) {
    focused.focus({ preventScroll: true });
  }
}

function patchChildren(parent, children) {
  const wanted = new Map(identified(children, ""));
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const identity = described.get(node)?.identity;
    if (wanted.has(identity)) kept.set(identity, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [identity, child] of wanted) {
    const node = kept.get(identity) ?? (child.tag ? document.createElement(child.tag) : new Text());
    const { attributes = {} } = described.get(node) ?? {};
    described.set(node, { identity, attributes: child.attributes });
    if (child.tag) update(node, attributes, child);
    else if (node.data !== child) node.data = child;
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** A child that is left out still holds its place, so that its siblings keep their identity. */
function* identified(children, path) {
  for (const [position, child] of children.entries()) {
    if (Array.isArray(child)) yield* identified(child, `${path}${position}.`);
    else if (child?.tag) yield [`${path}${child.key ?? position} ${child.tag}`, child];
    else if (child || child === 0) yield [`${path}${position}`, String(child)];
  }
}

function update(element, before, { attributes, children }) {
  // An element with no children described, such as a chart, looks after its own.
  if (children.length || described.has(element.firstChild)) patchChildren(element, children);
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (value === before[name]) continue;
    if (name.startsWith("on") || name.startsWith(".")) element[name.replace(".", "")] = value;
    else if (value == null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
}
