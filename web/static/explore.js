// The explorer is plain links and forms. This adds dragging, and loads a view without a flash.
(() => {
  "use strict";
  const view = () => document.getElementById("view");
  const field = (name, root = document) => root.querySelector("#marking form").elements[name];
  const pick = () => document.getElementById("pick");
  const TYPED = ["kind", "component", "note"];
  let shown = location.search;
  let loading;

  async function load(address, remember) {
    loading?.abort();
    const { signal } = (loading = new AbortController());
    view().setAttribute("aria-busy", "true");
    let fresh;
    try {
      const text = await (await fetch(address, { signal })).text();
      fresh = new DOMParser().parseFromString(text, "text/html").getElementById("view");
    } catch {
      if (signal.aborted) return;
    }
    // The browser then shows what is wrong: a refusal, the sign-in page, or that nobody answers.
    if (!fresh) return remember ? location.assign(address) : location.reload();
    if (remember && address !== location.pathname + location.search) history.pushState(null, "", address);
    shown = location.search;
    swap(fresh);
  }

  function swap(fresh) {
    const focused = document.activeElement.id;
    const scrolled = scrollY;
    const typed = field("kind").value || field("note").value ? TYPED.map((name) => field(name).value) : [];
    for (const plot of view().querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    view().replaceWith(fresh);
    typed.forEach((value, place) => (field(TYPED[place]).value = value));
    wheeltapPlots.draw(fresh);
    pick().hidden = false;
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
    scrollTo(scrollX, scrolled);
  }

  // Plots count milliseconds on the asset's own clock, and so do the address and the form.
  const written = (time, digits) => new Date(time).toISOString().slice(0, digits);

  function zoom([start, end]) {
    const address = new URL(view().dataset.address, location.href);
    const digits = end - start < 10_000 ? 23 : end - start < 21_600_000 ? 19 : 16;
    address.searchParams.set("since", written(start, digits));
    address.searchParams.set("until", written(end, digits));
    load(address.pathname + address.search, true);
  }

  function select(range) {
    const [start, end] = range.map((time) => written(time, range[1] - range[0] < 21_600_000 ? 19 : 16));
    field("start").value = start;
    field("end").value = end;
    pick().setAttribute("aria-pressed", "false");
    const area = { type: "rect", x0: start, x1: end, yref: "paper", y0: 0, y1: 1 };
    wheeltapPlots.reset({ shapes: [{ ...area, fillcolor: "#6b4fa333", line: { width: 0 } }] });
    document.getElementById("marking").scrollIntoView();
    field("start").focus({ preventScroll: true });
  }

  document.addEventListener("timerange", (event) => {
    event.preventDefault();
    if (!event.detail) return wheeltapPlots.reset();
    (pick().getAttribute("aria-pressed") === "true" ? select : zoom)(event.detail);
  });

  document.addEventListener("click", async (event) => {
    // By the second click of two, another mark's Undo may have moved under the pointer.
    if (event.detail > 1 && event.target.closest(".marks button")) event.preventDefault();
    if (event.target === pick()) pick().setAttribute("aria-pressed", pick().getAttribute("aria-pressed") !== "true");
    const link = event.target.closest("a[data-view]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    await load(link.getAttribute("href"), true);
    if ("top" in link.dataset) view().scrollIntoView();
  });

  addEventListener("popstate", () => location.search !== shown && load(location.href, false));
  pick().hidden = false;
})();
