// Keeps the page up to date, and adds a few comforts. Every form works without it.
"use strict";

const ASK_EVERY = 1000;
const FIELDS = "input:not([type=hidden]), textarea, select";
const byId = (id) => document.getElementById(id);
const touched = new WeakSet();

// What someone is in the middle of must stay, even if the server no longer shows it.
function isInUse(node) {
  if (!(node instanceof Element)) return false;
  const fields = [node, ...node.querySelectorAll(FIELDS)];
  return node.contains(document.activeElement) || fields.some((field) => touched.has(field));
}

// A link or a button is never turned into another under someone's finger.
function keyOf(node) {
  if (!(node instanceof Element)) return node.nodeName;
  const marks = ["id", "href", "name"].map((name) => node.getAttribute(name));
  if (node.matches("button, [type=radio], [type=checkbox]")) marks.push(node.value);
  return [node.nodeName, ...marks].join();
}

function update(old, fresh) {
  if (!(old instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.matches(`${FIELDS}, [data-keep]`)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  updateChildren(old, fresh);
}

// Nodes are added and removed but never moved, since moving one takes its focus.
function updateChildren(parent, fresh) {
  const waiting = [...parent.childNodes];
  const wanted = [...fresh.childNodes];
  const drop = (node) => isInUse(node) || node.remove();
  const kept = new Set();
  wanted.forEach((child, place) => {
    const key = keyOf(child);
    if (kept.has(key)) return;
    // Only a name tells one node from the next. Others match just the next in line, or the next
    // that would not cost a named node its place.
    const isNamed = child.id || child.getAttribute?.("href");
    const later = new Set(wanted.slice(place + 1).map((node) => node.id).filter(Boolean));
    const barrier = isNamed ? -1 : waiting.findIndex((node) => later.has(node.id));
    const reach = child instanceof Element ? (barrier < 0 ? waiting.length : barrier) : 1;
    const at = waiting.slice(0, reach).findIndex((node) => keyOf(node) === key);
    if (at < 0) {
      parent.insertBefore(child, waiting[0] ?? null);
      return;
    }
    for (const passed of waiting.splice(0, at)) {
      if (drop(passed) && passed.id) kept.add(keyOf(passed));
    }
    update(waiting.shift(), child);
  });
  waiting.forEach(drop);
}

async function refresh() {
  const live = byId("live");
  const pulse = await fetch(`${document.body.dataset.root}/pulse`);
  if (!pulse.ok) throw new Error(pulse.statusText);
  if ((await pulse.text()) === live.dataset.pulse) return;
  const answer = await fetch(location.href, { headers: { "X-Refresh": "yes" } });
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  const fresh = page.getElementById("live");
  if (!fresh) return;
  const news = fresh.dataset.news;
  if (news && news !== live.dataset.news) byId("news").textContent = news;
  document.title = page.title;
  update(live, fresh);
}

async function watch() {
  if (!byId("live").dataset.pulse) return;
  if (!document.hidden) {
    byId("offline").hidden = await refresh().then(() => true, () => false);
  }
  setTimeout(watch, ASK_EVERY);
}

function addUp(form) {
  const sum = form?.querySelector("[data-total]");
  if (!sum) return;
  const parts = [...form.querySelectorAll("[name=part]")];
  const rest = parts.reduce((left, part) => left - Number(part.value), Number(sum.dataset.total));
  sum.textContent = rest ? `${Math.abs(rest)} ${rest > 0 ? "left to give" : "too much"}` : "It adds up.";
}

// Whatever held a place in a ranking goes to where the newcomer was.
function swap(place) {
  const places = [...place.form.querySelectorAll("[data-place]")];
  const twin = places.find((other) => other !== place && other.value === place.value);
  const lost = [...place.options].find(({ value }) => places.every((each) => each.value !== value));
  if (twin && lost) twin.value = lost.value;
}

document.addEventListener("input", ({ target }) => {
  touched.add(target);
  addUp(target.form);
  if (target.matches("[data-place]")) swap(target);
  const own = target.closest("[data-picks]");
  if (own) byId(own.dataset.picks).checked = true;
});

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  const field = byId(button.dataset.copy);
  field.select();
  const isCopied = await navigator.clipboard?.writeText(field.value).then(() => true, () => false);
  button.textContent = byId("news").textContent = isCopied ? "Copied" : "Selected: now copy it";
});

// A second tap must not put a motion twice. A download leaves the page as it is, hence the delay.
let sentAt = -Infinity;
document.addEventListener("submit", (event) => {
  if (event.timeStamp - sentAt < 3000) event.preventDefault();
  else sentAt = event.timeStamp;
});
addEventListener("pageshow", () => (sentAt = -Infinity));

byId("message")?.focus();
setTimeout(watch, ASK_EVERY);
