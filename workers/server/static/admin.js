// Admin: moderators' keys, the state of the webhooks, and backups.

import { api, newestOnly, path, poll, session } from "./api.js";
import { confirmed, fill, h, heading, panel, workButton } from "./dom.js";
import { facts, plural, problem, when, words } from "./parts.js";

const ROLES = {
  moderator: "decides, bans and trusts", viewer: "only reads", platform: "sends posts, reports and erasures", admin: "does everything",
};
const PART_CHARS = 1_000_000;
const PART_LINES = 1000;

function keys() {
  const [list, made] = [h(".list"), h("")];
  const name = h("input", { "aria-label": "Name", placeholder: "Name", maxlength: 64 });
  const role = h("select", { "aria-label": "Role" }, Object.entries(ROLES).map(([value, does]) =>
    h("option", { value, selected: value === "admin" && !session.keyed }, `${words(value)}: ${does}`)));
  const revoke = (key) => workButton("button", "Revoke", async () => {
    if (await confirmed(`Revoke the key of ${key.name}?`, "It stops working at once. Their decisions stay.", "Revoke")) draw(await api(path("v1/keys", key.name), "DELETE"));
  });
  const draw = (answer) => fill(list, answer.keys.map((key) =>
    h(".post.key", h(".body", h("bdi.name", key.name), h("p.muted", `${words(key.role)} · ${when(key.created)}`)), revoke(key))));
  const load = newestOnly(() => api("v1/keys"), draw, (error) => fill(list, problem(error)));
  const add = workButton("button.primary", "Add a key", async () => {
    const { key, name: holder } = await api("v1/keys", "POST", { name: name.value.trim(), role: role.value });
    fill(made, h(".decided", h("", `The key of ${holder}. Copy it now: it is not shown again.`, h("p", h("code.secret", key)))));
    name.value = "";
    if (!session.keyed) {
      // The first key has closed the server, so this browser signs in with it.
      await fetch("console/session", { method: "POST", headers: { authorization: `Bearer ${key}` } });
      Object.assign(session, await api("console/about"));
    }
    await load();
  });
  load();
  return panel("Keys", null, h(".sheet",
    h("p.muted", "Decisions are stored under the key's name.", !session.keyed && " From the first key on, every request needs one."),
    h(".tools", name, role, add), made), list);
}

function webhooks(signal) {
  const sheet = h(".sheet");
  const draw = ({ enabled, waiting, delivered, lost, last_error }) => fill(sheet, enabled
    ? facts([["Delivered", plural(delivered, "event")], ["Waiting", plural(waiting, "post")], ["Given up", plural(lost, "event")], ["Last attempt", last_error]])
    : h("p.muted", "Off. Set GROX_WEBHOOK_URL and GROX_WEBHOOK_SECRET to tell your platform when a post is flagged, hidden or shown again."));
  poll(newestOnly(() => api("v1/webhooks"), draw, (error) => fill(sheet, problem(error))), 3000, signal);
  return panel("Webhooks", null, sheet);
}

/** A backup's lines, about a megabyte at a time. */
async function* partsOf(file) {
  const packed = new Uint8Array(await file.slice(0, 1).arrayBuffer())[0] === 0x1f;
  const bytes = packed ? file.stream().pipeThrough(new DecompressionStream("gzip")) : file.stream();
  const reader = bytes.pipeThrough(new TextDecoderStream()).getReader();
  let [part, size, rest] = [[], 0, ""];
  for (let read; !(read = await reader.read()).done;) {
    const lines = (rest + read.value).split("\n");
    rest = lines.pop();
    for (const line of lines) {
      if (part.length && (size + line.length > PART_CHARS || part.length === PART_LINES)) {
        yield part.join("\n");
        [part, size] = [[], 0];
      }
      part.push(line);
      size += line.length;
    }
  }
  yield [...part, rest].join("\n");
}

function backups() {
  const outcome = h("p", { "aria-live": "polite" });
  const chooser = h("input", { type: "file", hidden: true, "aria-label": "Backup to import" });
  chooser.onchange = async () => {
    let [records, done] = [0, false];
    try {
      for await (const part of partsOf(chooser.files[0])) {
        const taken = await api("v1/import", "POST", part);
        [records, done] = [records + taken.records - taken.expired, taken.done];
        fill(outcome, `${done ? "Imported" : "Importing:"} ${plural(records, "record")}.`);
      }
      if (!done) throw new Error("The backup is cut short; make or copy it again.");
    } catch (error) {
      fill(outcome, problem(error));
    }
    chooser.value = "";
  };
  return panel("Backup", null, h(".sheet",
    h("p.muted", "Everything stored, in one file. It holds users' posts, so keep it private. Importing needs an empty store."),
    h(".tools", h("a.button", { href: "v1/export", download: "grox-backup.jsonl" }, "Export everything"),
      h("button", { type: "button", onclick: () => chooser.click() }, "Import a backup…"), chooser), outcome));
}

export function admin(_, signal) {
  return [heading("Admin", "Keys, webhooks and backups."), h(".pair", keys(), h(".stack", webhooks(signal), backups()))];
}
