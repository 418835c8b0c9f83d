// The API reference, drawn from openapi.json.

import { api } from "./api.js";
import { fill, h, heading, panel } from "./dom.js";

const spec = await api("openapi.json");
const nameOf = (schema) => schema.$ref.split("/").pop();
const resolve = (schema) => (schema?.$ref ? spec.components.schemas[nameOf(schema)] : schema);
const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));
const bodyOf = (part) => part?.content?.["application/json"]?.schema;
const choices = (schema) => schema.anyOf ?? schema.oneOf;

function typeOf(schema) {
  if (schema.$ref) return nameOf(schema);
  if (choices(schema)) return choices(schema).map(typeOf).join(" | ");
  if (schema.enum || schema.const) return (schema.enum ?? [schema.const]).map((value) => JSON.stringify(value)).join(" | ");
  if (schema.type === "array") return `list of ${typeOf(schema.items ?? {})}${schema.maxItems ? ` (at most ${schema.maxItems})` : ""}`;
  if (typeof schema.additionalProperties === "object") return `map of ${typeOf(schema.additionalProperties)}`;
  return schema.type ?? "any";
}

/** The named objects that a field's value may be or hold. */
function objectsIn(schema) {
  if (typeof schema !== "object") return [];
  return schema.$ref ? [schema] : [...(choices(schema) ?? []), schema.items, schema.additionalProperties].flatMap(objectsIn);
}

function field(name, schema, required, within = []) {
  const nested = objectsIn(schema).filter((inner) => !within.includes(inner.$ref));
  return h("li", h("code", name), h("span.muted", ` ${typeOf(schema)}`), required && h("span.tag", "required"),
    schema.description && h("p.muted", prose(schema.description)), nested.map((inner) => fields(inner, within)));
}

/** `within` lists the objects already shown here, so that one which holds itself is shown once. */
function fields(reference, within = []) {
  within.push(reference.$ref);
  const { properties = {}, required = [], description } = resolve(reference);
  return h("ul.fields", description && h("li.muted", prose(description)),
    Object.entries(properties).map(([name, schema]) => field(name, schema, required.includes(name), within)));
}

function sender(method, path, body) {
  const address = h("input", { value: path, "aria-label": "Path" });
  const text = body && h("textarea", { rows: 7, "aria-label": "Body" }, JSON.stringify(resolve(body).examples?.[0] ?? {}, null, 2));
  const answer = h("pre", { hidden: true });
  const onclick = async () => {
    answer.hidden = false;
    if (address.value.includes("{id}")) return fill(answer, "Put a post's id in place of {id}.");
    try {
      const response = await fetch(`.${address.value}`, { method, body: text?.value });
      const isJson = response.headers.get("content-type") === "application/json";
      fill(answer, `${response.status}\n`, isJson ? JSON.stringify(await response.json(), null, 2) : await response.text());
    } catch (error) {
      fill(answer, error.message);
    }
  };
  return [h("h3", "Send it to this server"), address, text, h("", h("button.primary", { type: "button", onclick }, "Send")), answer];
}

function operation({ method, path, description, parameters = [], requestBody, responses }) {
  const body = bodyOf(requestBody);
  return h("details", h("summary", h("span.tag.accent", method), h("code", path), h("span.muted", prose(description))), h(".sheet",
    parameters.length > 0 && [h("h3", "Parameters"), h("ul.fields", parameters.map((p) => field(p.name, p.schema, p.required)))],
    body && [h("h3", "Body"), fields(body)],
    h("h3", "Answers"),
    Object.entries(responses).sort().map(([status, response]) =>
      [h("p", h("strong", `${status} `), prose(response.description)), status !== "503" && objectsIn(bodyOf(response)).map((shape) => fields(shape))]),
    sender(method, path, body)));
}

const operations = Object.entries(spec.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, rest]) => ({ method: method.toUpperCase(), path, ...rest })));
const tags = [...new Set(operations.map((entry) => entry.tags[0]))];
fill(document.getElementById("view"),
  heading(`Grox API ${spec.info.version}`, spec.info.summary,
    h("a.button", { href: "openapi.json" }, "openapi.json"), h("a.button", { href: "./" }, "Console")),
  h(".stack", tags.map((tag) =>
    panel(tag[0].toUpperCase() + tag.slice(1), null, h(".list", operations.filter((entry) => entry.tags[0] === tag).map(operation))))));
