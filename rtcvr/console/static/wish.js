// What this page has on show. The server sends only that, and a reload keeps it.

export const wish = JSON.parse(sessionStorage.getItem("wish")) ?? {
  sensors: false,
  last_s: null,
  planes: false,
};

const listeners = [];

export function onWish(listener) {
  listeners.push(listener);
}

export function change(changes) {
  Object.assign(wish, changes);
  sessionStorage.setItem("wish", JSON.stringify(wish));
  listeners.forEach((listener) => listener());
}

/** Tie a group of buttons, whose values are JSON, to one key of the wish. */
export function bindSwitch(group, key) {
  const buttons = [...group.querySelectorAll("button")];
  const show = () =>
    buttons.forEach((button) => button.setAttribute("aria-pressed", JSON.parse(button.value) === wish[key]));
  buttons.forEach((button) =>
    button.addEventListener("click", () => change({ [key]: JSON.parse(button.value) })),
  );
  onWish(show);
  show();
}
