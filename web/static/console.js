// Conveniences only: every page works without them.
(() => {
  "use strict";
  const REFRESH = 60_000;
  const STILL = 2_000;
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];

  // The second half of a double click may land on the next page, on some other button.
  addEventListener("click", (event) => {
    if (event.detail > 1 && event.target.closest("form[method=post] button")) event.preventDefault();
  });
  // A page that the browser has kept for Back shows an old message and old alarms.
  addEventListener("pageshow", (event) => event.persisted && location.reload());

  // Ticks belong to alarms, each with the stamp that it had when it was ticked. They last through
  // Back, Next and a reload, until another list is opened.
  const form = document.querySelector("form.ticks");
  let { list, ticks } = JSON.parse(sessionStorage.getItem("ticks")) ?? { list: "", ticks: {} };
  if (form) {
    const query = new URLSearchParams(location.search);
    query.delete("page");
    const own = `${location.pathname}?${query}`;
    if (own !== list) [list, ticks] = [own, {}];
  }
  for (const id of document.querySelector("[data-untick]")?.dataset.untick.split(" ") ?? []) {
    delete ticks[id];
  }
  const boxes = () => all("#rows [name=alarm]");
  const stampOf = (box) => box.closest("tr").querySelector("[name=seen]");

  function hiddenField(name, value) {
    return Object.assign(document.createElement("input"), { type: "hidden", name, value });
  }

  function showTicks() {
    sessionStorage.setItem("ticks", JSON.stringify({ list, ticks }));
    if (!form) return;
    const shown = boxes();
    for (const box of shown) {
      box.checked = box.value in ticks;
      // For a ticked alarm, the stamp that is sent is the one that she saw.
      stampOf(box).disabled = box.checked;
    }
    const ids = Object.keys(ticks);
    const elsewhere = ids.filter((id) => !shown.some((box) => box.value === id));
    form.querySelector(".elsewhere").replaceChildren(
      ...elsewhere.map((id) => hiddenField("alarm", id)),
      ...ids.map((id) => hiddenField("seen", ticks[id])),
    );
    const rest = elsewhere.length ? ` (${elsewhere.length} not on this page)` : "";
    const named = ids.length > 12 ? `${ids.slice(0, 12).join(", ")} and ${ids.length - 12} more` : ids.join(", ");
    const said = form.querySelector(".ticked");
    said.textContent = ids.length ? `Ticked: ${named}${rest}. ` : "None is ticked.";
    if (ids.length) said.append(Object.assign(document.createElement("a"), { href: "#", textContent: "Clear" }));
    form.querySelector(".all").checked = shown.length > 0 && shown.every((box) => box.checked);
  }

  if (form) {
    // On a slow line, she may have ticked before this script came.
    for (const box of boxes()) if (box.checked) ticks[box.value] = stampOf(box).value;
    form.querySelector(".all").parentElement.hidden = false;
    form.addEventListener("change", ({ target }) => {
      for (const box of target.matches(".all") ? boxes() : boxes().filter((one) => one === target)) {
        if (target.checked) ticks[box.value] ??= stampOf(box).value;
        else delete ticks[box.value];
      }
      showTicks();
    });
    form.querySelector(".ticked").addEventListener("click", (event) => {
      if (!event.target.matches("a")) return;
      event.preventDefault();
      ticks = {};
      showTicks();
    });
    form.addEventListener("keydown", ({ key, target }) => {
      if (key === "Enter" && target.name === "alarm") form.querySelector(".bulk").focus();
    });
  }
  showTicks();

  // A page on a wall stays current. Only its live parts change, and the focus stays where it was.
  function replace(part, fresh) {
    const focused = part.contains(document.activeElement) ? document.activeElement : null;
    const home = focused?.closest("[id]").id;
    const opened = all("details[open]", part).map((one) => one.id);
    part.replaceWith(fresh);
    for (const one of all("details", fresh)) one.open = opened.includes(one.id);
    if (!focused || !document.getElementById(home)) return;
    const same = (one) => ["tagName", "href", "value"].every((key) => one[key] === focused[key]);
    all("a, input, summary", document.getElementById(home)).find(same)?.focus({ preventScroll: true });
  }

  async function fetchPage() {
    const options = { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(REFRESH / 2) };
    const answer = await fetch(location.href, options);
    if (!answer.ok || answer.redirected) throw new Error(answer.statusText);
    return new DOMParser().parseFromString(await answer.text(), "text/html");
  }

  let touched = 0;
  async function refresh() {
    const page = await fetchPage().catch(() => null);
    // Rows must not move from under a pointer that is about to press.
    if (page && Date.now() - touched < STILL) return setTimeout(refresh, STILL);
    setTimeout(refresh, REFRESH);
    document.getElementById("stale").hidden = Boolean(page);
    if (!page) return;
    document.title = page.title;
    for (const part of all("[data-live]")) replace(part, page.getElementById(part.id));
    showTicks();
  }
  if (document.getElementById("stale")) {
    for (const kind of ["pointermove", "pointerdown", "keydown"]) {
      addEventListener(kind, () => (touched = Date.now()));
    }
    setTimeout(refresh, REFRESH);
  }
})();
