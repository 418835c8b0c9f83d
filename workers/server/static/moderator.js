// The name that is stored with decisions.

import { saved } from "./dom.js";

export function showName() {
  document.getElementById("who").textContent = saved.name ? `Reviewing as ${saved.name}` : "Set your name";
}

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
