// Building the page. Strings only ever become text nodes, so nothing in a post can be markup.

function build(element, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** `h("p.muted", {title: "…"}, "text", child)`; the properties are optional. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  return build(element, rest[0]?.constructor === Object ? rest.shift() : {}, rest);
}

export function svg(tag, properties, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);
}

/** Replaces an element's children, leaving out the falsy ones. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

export function panel(title, aside, ...content) {
  return h("section.panel", h("header", h("h2", title), aside), content);
}

export function heading(title, subtitle, ...tools) {
  return h("header.top", h("", h("h1", title), h("p.muted", subtitle)), h(".tools", tools));
}

let toastTimer;

export function toast(message, action) {
  const box = document.getElementById("toast");
  fill(box, h("span", message), action).hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), 6000);
}

/** Asks before a step that reaches far or cannot be undone. Resolves to whether it was confirmed. */
export function confirmed(title, text, label) {
  const dialog = h("dialog", h("form", { method: "dialog" }, h("h2", title), h("p.muted", text),
    h(".tools", h("button", { value: "no" }, "Cancel"), h("button.danger", { value: "yes" }, label))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

/** A button that is disabled while `work` runs, and shows its failure. */
export function workButton(selector, label, work) {
  const button = h(selector, { type: "button" }, label);
  button.onclick = async () => {
    button.disabled = true;
    try {
      await work();
    } catch (error) {
      toast(error.message);
    }
    button.disabled = false;
  };
  return button;
}

/** This browser's preferences. They last for the page alone where storage is blocked. */
export const saved = new Proxy({}, {
  get(memory, name) {
    try { return memory[name] ?? localStorage.getItem(`grox.${name}`); } catch { return null; }
  },
  set(memory, name, value) {
    memory[name] = value;
    try { localStorage.setItem(`grox.${name}`, value); } catch { /* kept in memory */ }
    return true;
  },
});

if (saved.theme) document.documentElement.dataset.theme = saved.theme;
