// What htmx leaves to us: the chosen row, the keyboard, the dialog, and keeping one's place as the page changes.
"use strict";

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const on = (name, listener) => document.addEventListener(name, listener);
const rows = () => all("tr[data-subject]");

// The chosen row. It is in the URL, so that a link leads to it.

let chosen = new URLSearchParams(location.search).get("open");
let lastPlace = 0;

function choose(subject, panel) {
  chosen = subject;
  markChosen();
  one("tr[aria-current]")?.scrollIntoView({ block: "nearest" });
  htmx.trigger("#panel", "htmx:abort");
  htmx.ajax("GET", panel, { source: "#panel", target: "#panel" }).catch(() => {}); // the next choice may abort it
}

function chooseRow(row) {
  if (!row) return;
  choose(row.dataset.subject, row.dataset.panel);
  const address = new URL(location);
  address.searchParams.set("open", chosen);
  history.replaceState(history.state, "", address);
}

function markChosen() {
  const current = rows().find((row) => row.dataset.subject === chosen);
  const others = current?.dataset.others?.split("|") ?? [];
  rows().forEach((row, place) => {
    row.ariaCurrent = row === current ? "true" : null;
    row.classList.toggle("other-side", others.includes(row.dataset.subject));
    if (row === current) lastPlace = place;
  });
  all("#bar nav a").forEach((link) => (link.ariaCurrent = link.pathname === location.pathname ? "page" : null));
}

function chooseFirst() {
  const first = rows()[0];
  if (first) choose(first.dataset.subject, first.dataset.panel);
  else one("#panel")?.replaceChildren();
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
      : `/trouble?${new URLSearchParams({ subject: chosen })}`);
  } else chooseFirst();
  markChosen();
});

// The keyboard and the mouse. An element's `data-key` presses or focuses it.

const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };

on("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || one("dialog[open]")) return;
  if (event.target.matches("input, select, textarea")) {
    if (event.key !== "Escape" && !(event.key === "ArrowDown" && event.target.type === "search")) return;
    event.target.blur();
  } else if (event.key in STEPS && rows().length) {
    step(STEPS[event.key]);
  } else {
    const target = all("[data-key]").find((element) => element.dataset.key === event.key);
    if (!target || target.closest("#panel.htmx-request")) return; // never act on the row before the chosen one
    target.matches("input") ? target.focus() : target.click();
  }
  event.preventDefault();
});

on("click", ({ target }) => {
  const { opens, chooses, panel } = target.closest("button")?.dataset ?? {};
  if (opens) document.getElementById(opens).showModal();
  else if (chooses) choose(chooses, panel);
  else if (target.closest("[data-closes]")) target.closest("dialog").close();
  else chooseRow(target.closest("tr[data-subject]"));
});

on("change", ({ target }) => {
  const form = target.closest("form[data-submits]");
  if (!form || !target.checkValidity()) return;
  location.search = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
});

one("#dialog").addEventListener("close", ({ target }) => target.replaceChildren());

// Requests.

on("htmx:configRequest", ({ detail }) => {
  detail.headers["X-CSRF-Token"] = one("meta[name=csrf-token]").content;
  if (detail.verb !== "get") return;
  for (const [name, value] of [...detail.formData]) if (value === "") detail.formData.delete(name);
});

on("htmx:afterRequest", ({ detail }) => {
  document.body.classList.toggle("cut-adrift", detail.xhr.status === 0 && detail.elt.id === "bar");
  if (detail.successful && detail.elt.matches("[data-resets]")) {
    detail.elt.reset();
    document.activeElement.blur();
  }
});

let toastTimer;

function toast(words) {
  const box = one("#toast");
  box.textContent = words;
  box.showPopover();
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.hidePopover(), 8000);
}

on("htmx:responseError", ({ detail }) => toast(detail.xhr.responseText));
on("htmx:sendError", ({ detail }) => detail.requestConfig.verb === "post" && toast("The desk did not answer. Try again."));

// A live part keeps its scroll position and what was unfolded, and waits while a menu in it may be open.

let kept;

on("htmx:beforeSwap", ({ detail }) => {
  const { target, requestConfig } = detail;
  const isRefresh = requestConfig.triggeringEvent?.type === "changed";
  if (isRefresh && target.querySelector("select:focus")) {
    detail.shouldSwap = false;
    target.addEventListener("focusout", () => htmx.trigger("body", "changed"), { once: true });
  }
  const scrolled = target.querySelector(".scroll") ?? target;
  const unfolded = [...target.querySelectorAll("details")].map((details) => details.open);
  kept = isRefresh && { id: target.id, top: scrolled.scrollTop, left: scrolled.scrollLeft, unfolded };
});

on("htmx:afterSwap", ({ target }) => {
  if (kept && kept.id === target.id) {
    (target.querySelector(".scroll") ?? target).scrollTo(kept.left, kept.top);
    target.querySelectorAll("details").forEach((details, place) => (details.open = kept.unfolded[place] ?? false));
    if (target.id === "list" && !one("#work")) chooseFirst(); // the list was empty until now
  } else if (target.id === "list") {
    chooseFirst();
  } else if (target.id === "panel") {
    target.scrollTo(0, 0);
  } else if (target.id === "dialog" && !target.open) {
    target.showModal();
  }
  markChosen();
});

on("change", ({ target }) => target.matches("#panel select") && target.blur());
