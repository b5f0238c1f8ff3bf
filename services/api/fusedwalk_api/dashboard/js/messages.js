// What the page has to say. Each message has a line of its own, so that none hides another.

import { $, element, sentence } from "./dom.js";

const ROUTE_IN_BRACKETS = / \([^()]*\/v1\/[^()]*\)/g;
const ROUTE_AS_ADVICE = /(;|, then) [^;]*\b(POST|GET) \/v1\/[^;]*/g;
const FAULT_CODE = /\([a-z]+(_[a-z]+)+\)/g;
const STOCK_MOTION = /`?(?<![\w./])(get_up|sit_down|stand_up|protect)(_front|_back|_side)?(?!\.?\w)`?/g;

export const words = (name) => sentence(name.replaceAll("_", " ").replaceAll(".", " › "));

/** The API writes for programmers. Here there are buttons in place of routes, and words for codes. */
export function inWords(message) {
  const text = message
    .replace(ROUTE_IN_BRACKETS, "")
    .replace(ROUTE_AS_ADVICE, "")
    .replaceAll("/v1/health", "the Health tab")
    .replace(FAULT_CODE, (code) => code.replaceAll("_", " "))
    .replace(STOCK_MOTION, (name) => (name.includes("_") ? `“${words(name.replaceAll("`", ""))}”` : name))
    .replace(/`(.*?)`/g, "“$1”");
  return sentence(text).replace(/[^.!?]$/, "$&.");
}

const shown = new Map();

/** Takes the place of the message with the same `topic`. Without `seconds` it stays until dismissed. */
export function tell(topic, text, { tone = "", seconds, undo } = {}) {
  dismiss(topic);
  const button = (label, properties) => element("button", { onclick: () => dismiss(topic), ...properties }, label);
  const node = element("div", { className: `notice ${tone}` }, element("p", {}, text));
  if (undo) node.appendChild(button("Undo")).addEventListener("click", undo);
  node.append(button("×", { className: "dismiss", ariaLabel: "Dismiss" }));
  $("messages").append(node);
  shown.set(topic, { node, timer: seconds && setTimeout(dismiss, 1000 * seconds, topic) });
}

export function dismiss(topic) {
  shown.get(topic)?.node.remove();
  clearTimeout(shown.get(topic)?.timer);
  shown.delete(topic);
}

export function complain({ message }) {
  tell(message, inWords(message), { tone: "bad", seconds: 6 });
}
