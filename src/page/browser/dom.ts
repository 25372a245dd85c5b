/** Strings become text nodes, so nothing that is shown is ever read as markup. */
export function element(tag: string, className: string, ...children: Array<Node | string>): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

/** Takes a list of any length, which a spread would not. */
export function fill(parent: HTMLElement, children: Iterable<Node>): HTMLElement {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
  return parent;
}
