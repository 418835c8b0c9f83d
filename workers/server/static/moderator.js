// The name that is stored with decisions.

import { session } from "./api.js";
import { saved } from "./dom.js";

export function showName() {
  const button = document.getElementById("who");
  button.textContent = session.name ? `${session.name} (${session.role})` : saved.name ? `Reviewing as ${saved.name}` : "Set your name";
  button.disabled = Boolean(session.name);
}

/** The key's own name, or else the one typed here. Null until there is one. */
export const knownName = () => session.name ?? saved.name;

/** Resolves to the name, after asking for one if need be; to null if none was given. */
export const ownName = async () => knownName() ?? askName();

/** Resolves to the name, or to null if none was given. */
export function askName() {
  const [dialog, input] = [document.getElementById("naming"), document.getElementById("name")];
  input.value = saved.name ?? "";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue === "save") saved.name = input.value.trim();
      input.blur();
      showName();
      resolve(saved.name);
    };
  });
}
