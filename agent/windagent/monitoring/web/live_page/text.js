// Words, numbers and elements. Strings become text nodes, so no name is ever read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

// What has not changed is left alone, so that a selection in it survives a refresh.
export function fill(id, ...children) {
  const node = byId(id);
  const fresh = node.cloneNode();
  fresh.append(...children.filter(Boolean));
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

// Times are cut from the agent's text, since the browser's zone need not be the site's.
export const timeOfDay = (time) => time.slice(11, time.slice(17, 19) === "00" ? 16 : 19);
export const dayAndTime = (time) => `${time.slice(0, 10)} ${time.slice(11, 16)}`;
export const toTheSecond = (time) => `${time.slice(0, 10)} ${time.slice(11, 19)}`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200 && seconds !== 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Number((seconds / 3600).toFixed(1))} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export function amount(value, target) {
  return value == null ? "–" : value.toFixed(target.full_scale < 10 ? 2 : 1);
}

export const percent = (value) => `${value.toFixed(1)}%`;

// An error that is given in percent of full scale, which for a wind speed says little.
export function errorText(share, target) {
  return target.is_power ? percent(share) : `${((share * target.full_scale) / 100).toFixed(2)} ${target.unit}`;
}
