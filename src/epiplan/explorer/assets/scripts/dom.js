// Builds elements. Strings always become text nodes, so nothing from a file or an address is read as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value !== false) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children);
  return made;
}

export const bullets = (texts) => element("ul", {}, ...texts.map((text) => element("li", {}, text)));

// Drops the noise that arithmetic leaves in the last digits.
export const rounded = (value, digits = 12) => Number(Number(value).toPrecision(digits));

// Makes `children` the content of `parent` without moving those already in place, which would cost them the focus.
export function arrange(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}
