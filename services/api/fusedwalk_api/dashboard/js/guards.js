// Rules for every button and field, so that no panel can forget them.

const DOUBLE_TAP_TIME = 500; // ms
const DOUBLE_TAP_REACH = 30; // px

export const TYPING = "select, input:not([type=range], [type=checkbox])";

/** A double click or a held key is one press. A second would hit "Sure?", or a button that has moved there. */
export function pressButtonsOnce() {
  let [last, touch] = [null, false];
  const swallow = (event) => {
    if (!event.target.closest?.("button:not(.repeats), #dial")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  const onClick = (event) => {
    if (event.detail === 0) return; // A key's.
    // A mouse counts its clicks, but a touch screen may not, or count taps on other buttons.
    const near = last && Math.hypot(event.x - last.x, event.y - last.y) < DOUBLE_TAP_REACH;
    if (touch ? near && event.timeStamp - last.timeStamp < DOUBLE_TAP_TIME : event.detail > 1) swallow(event);
    last = event;
  };
  addEventListener("pointerdown", (event) => (touch = event.pointerType !== "mouse"), true);
  addEventListener("click", onClick, true);
  addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && swallow(event), true);
}

/** Enter finishes with a field, and gives the keys back to driving. */
export function leaveFieldsOnEnter() {
  const leave = () => document.activeElement.matches(TYPING) && document.activeElement.blur();
  addEventListener("submit", leave);
  addEventListener("keyup", ({ key, target }) => key === "Enter" && !target.form && leave());
}
