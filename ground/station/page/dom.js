// Text from the wire reaches the page through `put` alone, so it is never read as markup.

export const byId = (id) => document.getElementById(id);

export function put(element, text) {
  text ??= "";
  if (element.textContent !== text) element.textContent = text;
}

export function mark(element, level) {
  if (element.dataset.level !== (level ?? "")) element.dataset.level = level ?? "";
}

export const clone = (template) => byId(template).content.firstElementChild.cloneNode(true);

// Keep one copy of a template in `parent` for each item.
export function repeat(parent, template, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(clone(template));
  items.forEach((item, index) => fill(parent.children[index], item));
}

export function showPairs(list, pairs) {
  repeat(list, "pair", pairs, (element, [label, text, level]) => {
    put(element.firstElementChild, label);
    put(element.lastElementChild, text);
    mark(element, level);
  });
}
