// What htmx leaves to us: the chosen row, the keyboard, the dialog, and keeping one's place as the page changes.
"use strict";

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const on = (name, listener) => document.addEventListener(name, listener);
const rows = () => all("tr[data-subject]");
const rowIdsOf = (line) => line.dataset.rows?.split("\n") ?? [];
// A dispute's line stands for each of its rows.
const lineOf = (subject) => rows().find((line) => line.dataset.subject === subject || rowIdsOf(line).includes(subject));

// The chosen row. The list marks it, the panel shows it and the URL names it. With no `open`, a URL means the first row.

let chosen = new URLSearchParams(location.search).get("open");
let panelAddress;
let lastPlace = 0;

const panelIsCurrent = () => one("#work")?.dataset.shows === chosen;

function choose(subject, address) {
  const isShown = subject === chosen && address === panelAddress && panelIsCurrent();
  chosen = subject;
  panelAddress = address;
  markChosen();
  one("tr[aria-current]")?.scrollIntoView({ block: "nearest" });
  if (!isShown) loadPanel(); // loading it again would erase a half-written note
}

function loadPanel() {
  htmx.trigger("#panel", "htmx:abort");
  one("#panel").inert = true; // until the answer comes, its controls are those of the row before
  htmx.ajax("GET", panelAddress, { source: "#panel", target: "#panel" }).catch(() => {}); // the next choice may abort it
}

function emptyPanel(words = "") {
  one("#panel").replaceChildren(Object.assign(document.createElement("p"), { className: "empty", textContent: words }));
  one("#panel").inert = false;
  markChosen();
}

function nameChosenInUrl() {
  const address = new URL(location);
  if (chosen) address.searchParams.set("open", chosen);
  else address.searchParams.delete("open");
  if (address.href !== location.href) history.replaceState(history.state, "", address);
}

function chooseRow(row) {
  if (!row) return;
  choose(row.dataset.subject, row.dataset.panel);
  nameChosenInUrl();
}

function markChosen() {
  const current = lineOf(chosen);
  const others = current?.dataset.others?.split("|") ?? [];
  rows().forEach((row, place) => {
    row.ariaCurrent = row === current ? "true" : null;
    row.classList.toggle("other-side", others.includes(row.dataset.subject));
    if (row === current) lastPlace = place;
  });
  one("#panel")?.classList.toggle("unlisted", panelIsCurrent() && !current);
  if (one("#panel") && (!current || current !== rows()[0] || location.search.match(/[?&]open=/))) nameChosenInUrl();
  const section = `/${location.pathname.split("/")[1]}`;
  all("#bar nav a").forEach((link) => (link.ariaCurrent = link.pathname === section ? "page" : null));
}

function chooseFirst() {
  const first = rows()[0];
  if (first) return choose(first.dataset.subject, first.dataset.panel);
  if (!one("#panel")) return;
  chosen = null;
  htmx.trigger("#panel", "htmx:abort");
  emptyPanel();
}

function step(by) {
  // If the chosen row has just closed, the next one has moved up into its place.
  const from = one("tr[aria-current]") ? lastPlace : lastPlace - (by > 0);
  chooseRow(rows()[Math.max(0, Math.min(from + by, rows().length - 1))]);
}

on("DOMContentLoaded", () => {
  const linked = rows().find((row) => row.dataset.subject === chosen);
  if (linked) chooseRow(linked);
  else if (chosen && one("#panel")) {
    const at = new URLSearchParams(location.search).get("at") ?? "";
    choose(chosen, location.pathname === "/" ? `/break?${new URLSearchParams({ subject: chosen, at })}`
      : `${one("#panel").dataset.path ?? "/trouble"}?${new URLSearchParams({ subject: chosen })}`);
  } else chooseFirst();
  markChosen();
});

// The lines selected for work on many at once. One that leaves the list is dropped, so nothing unseen is worked on.

let selected = new Set();
const selectedLines = () => rows().filter((line) => selected.has(line.dataset.subject));

function markSelected() {
  if (!one("#many")) return;
  selected = new Set(selectedLines().map((line) => line.dataset.subject));
  all("td.tick input").forEach((box) => (box.checked = selected.has(box.closest("tr").dataset.subject)));
  if (one("#tick-all")) one("#tick-all").checked = selected.size === rows().length;
  one("#many").hidden = !selected.size;
  one("#many output").value = selected.size;
}

function select(lines, isOn) {
  lines.forEach((line) => (isOn ? selected.add(line.dataset.subject) : selected.delete(line.dataset.subject)));
  markSelected();
}

// The keyboard and the mouse. An element's `data-key` presses or focuses it.

const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };

on("keydown", (event) => {
  if (event.repeat && event.key === "Enter") return event.preventDefault(); // held down, it would send the form it opened
  if (event.ctrlKey || event.metaKey || event.altKey || one("dialog[open]")) return;
  if (event.target.matches("input:not(.tick *), select, textarea")) {
    if (event.key !== "Escape" && !(event.key === "ArrowDown" && event.target.type === "search")) return;
    event.target.blur();
  } else if (event.key in STEPS && rows().length) {
    step(STEPS[event.key]);
    if (event.target.matches(".tick *")) event.target.blur(); // or Space would tick that box again
  } else if (event.key === " " && !event.target.matches("button, input, summary") && one("tr[aria-current] .tick")) {
    const line = one("tr[aria-current]");
    select([line], !selected.has(line.dataset.subject));
  } else if (event.key === "Escape" && selected.size) {
    select(rows(), false);
  } else {
    const target = all("[data-key]").find((element) => element.dataset.key === event.key);
    if (!target || target.closest("[inert]")) return; // never act on the row before the chosen one
    target.matches("input") ? target.focus() : target.click();
  }
  event.preventDefault();
});

// The first click of a double click may open a dialog or a page, and so put a new button under the second.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

on("click", ({ target }) => {
  const { opens, chooses, panel } = target.closest("button")?.dataset ?? {};
  if (opens) document.getElementById(opens).showModal();
  else if (chooses) chooseRow({ dataset: { subject: chooses, panel } });
  else if (target.closest("[data-closes]")) target.closest("dialog").close();
  else if (target.matches(".tick input")) select(target.id ? rows() : [target.closest("tr")], target.checked);
  else chooseRow(target.closest("tr[data-subject]"));
});

one("#dialog").addEventListener("close", ({ target }) => target.replaceChildren());

// Requests.

on("htmx:configRequest", ({ detail }) => {
  detail.headers["X-CSRF-Token"] = one("meta[name=csrf-token]").content;
  // An assignment names the owner on show, and is refused if someone has changed that since.
  if (detail.elt.matches("[data-assigns]")) detail.formData.set("previous", one("#work").dataset.owner);
  if (detail.elt.matches("[data-many]")) {
    const idsOf = detail.elt.dataset.many === "rows" ? rowIdsOf : (line) => line.dataset.subject;
    detail.formData.set("subjects", selectedLines().flatMap(idsOf).join("\n"));
  }
  if (detail.verb !== "get") return;
  for (const [name, value] of [...detail.formData]) if (value === "") detail.formData.delete(name);
});

// A file is sent only once its firm is known, and never if the desk would cut it off for its size.
on("htmx:confirm", (event) => {
  const { firm, file } = event.target.closest("#upload")?.elements ?? {};
  if (!file) return;
  const isTooLarge = file.files[0]?.size > file.dataset.maxBytes;
  if (firm.value && file.files[0] && !isTooLarge) return;
  event.preventDefault();
  one("#mapping").replaceChildren();
  if (isTooLarge) toast("The file is too large to upload. Gzip it, or load it with breakdesk replay or breakdesk executions.");
  else if (file.files[0]) firm.reportValidity();
});

// What could not be read while the desk was away is read once the bar's pulse is answered again.
const missed = new Set();

on("htmx:afterRequest", ({ detail }) => {
  const { elt: source, verb } = detail.requestConfig;
  if (source.id === "bar") {
    document.body.classList.toggle("offline", detail.xhr.status === 0);
    if (detail.successful) readMissed();
  } else if (detail.successful && source.matches("[data-closes-dialog]")) {
    one("#dialog").close();
    select(rows(), false);
  } else if (verb === "post" && source.matches("[data-resets]") && (detail.successful || source.matches("[data-assigns]"))) {
    source.reset(); // refused text stays in its box, but a menu must not show an owner that was refused
    document.activeElement.blur();
  }
});

function noteMissed({ detail }) {
  const { elt: source, verb, triggeringEvent } = detail.requestConfig;
  const mayPass = detail.xhr.status === 0 || detail.xhr.status >= 500;
  if (source.id === "panel") {
    emptyPanel(mayPass ? "The desk did not answer. This row will be shown when it does." : detail.xhr.responseText);
  }
  if (verb !== "get" || !mayPass) return;
  if (source.id === "panel") missed.add("panel");
  else if (source.matches(".filters")) missed.add("filters");
  else if (triggeringEvent?.type === "changed") missed.add("refresh");
}

function readMissed() {
  if (missed.has("filters")) htmx.trigger(".filters", "submit");
  if (missed.has("panel") && chosen && !panelIsCurrent()) loadPanel();
  if (missed.has("refresh")) htmx.trigger("body", "changed");
  missed.clear();
}

on("htmx:sendError", noteMissed);
on("htmx:responseError", noteMissed);

let toastTimer;

function toast(words) {
  const box = one("#toast");
  box.textContent = words;
  box.showPopover();
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.hidePopover(), 8000);
}

on("result", ({ detail }) => toast(detail.value));
on("htmx:responseError", ({ detail }) => toast(detail.xhr.responseText));
on("htmx:sendError", ({ detail }) => detail.requestConfig.verb === "post" && toast("The desk did not answer. Try again."));

// A mail draft goes to the saved address, so none is offered while another stands in the form.
on("input", ({ target }) => target.closest("#contact")?.classList.add("unsaved"));
on("htmx:afterRequest", ({ detail }) => detail.successful && detail.elt.id === "contact" && detail.elt.classList.remove("unsaved"));

// A live part keeps its scroll position and what was unfolded, and waits while a menu in or under it may be open.

let kept;

on("htmx:beforeSwap", ({ detail }) => {
  const { target, requestConfig } = detail;
  const isRefresh = requestConfig.triggeringEvent?.type === "changed";
  if (isRefresh && target.matches("#list, #figures") && one(".filters.htmx-request")) {
    // A new filter's answer is on its way to this very element, and would be lost if the element were replaced.
    detail.shouldSwap = false;
    missed.add("refresh");
  }
  const around = target.closest("#panel") ?? target;
  if (isRefresh && around.querySelector("select:focus")) {
    detail.shouldSwap = false;
    around.addEventListener("focusout", () => htmx.trigger("body", "changed"), { once: true });
  }
  const scrolled = target.querySelector(".scroll") ?? target;
  const unfolded = [...target.querySelectorAll("details")].map((details) => details.open);
  kept = isRefresh && { id: target.id, top: scrolled.scrollTop, left: scrolled.scrollLeft, unfolded };
});

on("htmx:afterSwap", ({ target }) => {
  if (kept && kept.id === target.id) {
    (target.querySelector(".scroll") ?? target).scrollTo(kept.left, kept.top);
    target.querySelectorAll("details").forEach((details, place) => (details.open = kept.unfolded[place] ?? false));
    if (target.id === "list" && !chosen) chooseFirst(); // the list was empty until now
  } else if (target.id === "list") {
    chooseFirst();
  } else if (target.id === "panel") {
    target.inert = false;
    target.scrollTo(0, 0);
  } else if (target.id === "dialog" && !target.open) {
    target.showModal();
  }
  markChosen();
  markSelected();
});
