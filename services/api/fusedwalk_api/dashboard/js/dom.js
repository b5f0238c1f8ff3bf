// Small helpers for the page. Text only ever enters it as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);
export const DEGREES = 180 / Math.PI;
export const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
export const at = (tree, path) => path.split(".").reduce((node, key) => node?.[key], tree);
export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const sentence = (text) => text.replace(/^[a-z](?!\w*[._]\w)/, (c) => c.toUpperCase());
export const visible = (node) => !document.hidden && node.getClientRects().length > 0;

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** With a real minus sign, and none before a zero. */
export function fixed(value, digits) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

export function press(button, pressed) {
  button.setAttribute("aria-pressed", pressed);
}

/** A row of buttons, of which one is chosen. `options` maps each label to its value. */
export function choice(parent, options, choose) {
  const buttons = Object.entries(options).map(([label, value]) => {
    const button = element("button", {}, label);
    button.onclick = () => {
      for (const other of buttons) press(other, other === button);
      choose(value);
    };
    return button;
  });
  parent.append(...buttons);
  buttons[0].click();
}

/** Shows a slider's value in the output `<id>-value`. */
export function labelSlider(id, format) {
  const show = () => setText($(`${id}-value`), format($(id).valueAsNumber));
  $(id).oninput = show;
  show();
}

export function meter() {
  const bar = element("i");
  const node = element("span", { className: "meter" }, bar);
  const set = (share, bad = false) => {
    bar.style.transform = `scaleX(${clamp(share, 0, 1).toFixed(2)})`;
    node.classList.toggle("bad", bad);
  };
  return { node, set };
}

/** Storage lasts through a reload of this tab. Where it is blocked, nothing does. */
export function remember(key, text) {
  try {
    sessionStorage.setItem(key, text);
  } catch {}
}

export function recall(key) {
  try {
    return sessionStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}
