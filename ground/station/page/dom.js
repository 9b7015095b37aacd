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

// Set text that is too long in smaller type, down to half its size, before any of it is cut.
export function shrinkToFit(elements) {
  for (const element of elements) element.style.fontSize = "";
  const tight = [...elements].filter((element) => element.scrollWidth > element.clientWidth);
  const sizes = tight.map((element) => {
    const share = Math.max(0.5, (0.97 * element.clientWidth) / element.scrollWidth);
    return share * parseFloat(getComputedStyle(element).fontSize);
  });
  tight.forEach((element, index) => (element.style.fontSize = `${sizes[index]}px`));
}
