// Draws each .plot from the JSON beside it. Plots with data-zoom share one range of time.
(() => {
  "use strict";
  const PRINT_WIDTH = 690;
  const LEAST_DRAG = 24;
  const FEWEST_POINTS_FOR_A_THINNED_LINE = 400;
  const touch = matchMedia("(pointer: coarse)").matches;
  const drawn = () => [...document.querySelectorAll(".js-plotly-plot")];
  const overTime = () => drawn().filter((plot) => plot.dataset.zoom);
  const figures = new WeakMap();
  const ranges = new WeakMap();

  // Times are milliseconds on the asset's clock. Plotly would move numbers to the browser's zone.
  const asText = (time) => (typeof time === "number" ? new Date(time).toISOString().slice(0, -1) : time);
  const asNumber = (text) => Date.parse(text.replace(" ", "T") + "0000-01-01T00:00:00".slice(text.length) + "Z");

  // Long names must leave room for the plot on a phone.
  function shorten(axis) {
    const cut = (name) => (name.length > 16 ? name.slice(0, 15).replace(/&[a-z]*$/, "") + "…" : name);
    if (axis.ticktext) axis.ticktext = axis.ticktext.map(cut);
  }

  // The figure as Plotly takes it, for the whole of its time or for a range.
  function dressed(plot, figure, range) {
    const { data, layout } = structuredClone(figure);
    if (plot.clientWidth < 400) {
      shorten(layout.yaxis);
      if (layout.yaxis.visible !== false) layout.margin.l = 40;
    }
    // On a touch screen, dragging up and down has to scroll the page.
    if (touch) layout.dragmode = false;
    layout.width = plot.clientWidth;
    if (plot.dataset.zoom) layout.yaxis.fixedrange = true;
    if (range) narrow(data, layout, range);
    if (layout.xaxis.type === "date") {
      for (const trace of data) trace.x &&= trace.x.map(asText);
      layout.xaxis.range &&= layout.xaxis.range.map(asText);
    }
    return { data, layout };
  }

  // Fits the y axis to what the range holds. A few points of a thinned line are not joined up.
  function narrow(data, layout, [start, end]) {
    layout.xaxis.range = [start, end];
    const log = layout.yaxis.type === "log";
    let [low, high] = [Infinity, -Infinity];
    for (const trace of data.filter((one) => one.y && !one.yaxis)) {
      const seen = trace.y.filter((y, place) => y !== null && start <= trace.x[place] && trace.x[place] <= end);
      if (trace.meta?.thinned && seen.length < FEWEST_POINTS_FOR_A_THINNED_LINE) {
        Object.assign(trace, { mode: "markers", marker: { color: trace.line.color, size: 4 } });
      }
      if (trace.line?.shape === "hv") seen.push(trace.y[Math.max(trace.x.findLastIndex((x) => x <= start), 0)]);
      for (const y of log ? seen.filter((y) => y > 0).map(Math.log10) : seen) {
        [low, high] = [Math.min(low, y), Math.max(high, y)];
      }
    }
    const room = 0.08 * (high - low || 1);
    if (low <= high) layout.yaxis.range = [low - room, high + room];
  }

  function draw(plot, source) {
    const figure = JSON.parse(source.textContent);
    const { data, layout } = dressed(plot, figure);
    const own = plot.dataset.zoom ? { displayModeBar: false, doubleClick: false } : {};
    figures.set(plot, figure);
    plot.setAttribute("aria-label", figure.about);
    Plotly.newPlot(plot, data, layout, {
      displaylogo: false,
      displayModeBar: touch ? false : "hover",
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
      showTips: false,
      ...own,
    });
    if (figure.links) plot.on("plotly_click", ({ points: [cell] }) => location.assign(figure.links[cell.y][cell.x]));
    if (!plot.dataset.zoom) return;
    plot.on("plotly_relayout", (change) => {
      const dragged = Object.keys(change).some((key) => key.startsWith("xaxis.range"));
      if (dragged) choose(plot.layout.xaxis.range.map(asNumber));
    });
    plot.on("plotly_doubleclick", () => choose(null));
    if (touch) swipeToZoom(plot);
  }

  // A page may cancel the event, and show the range in its own way. Null is the whole time.
  function choose(range) {
    if (!document.dispatchEvent(new CustomEvent("timerange", { detail: range, cancelable: true }))) return;
    for (const plot of overTime()) {
      ranges.set(plot, range);
      show(plot, figures.get(plot), range);
      if (range && figures.get(plot).source) showEveryScore(plot, range);
    }
  }

  function show(plot, figure, range, more = {}) {
    const { data, layout } = dressed(plot, figure, range);
    Plotly.react(plot, data, { ...layout, ...more });
    const note = plot.parentElement.querySelector(".note");
    if (note) note.textContent = figure.note;
  }

  async function showEveryScore(plot, range) {
    const figure = structuredClone(figures.get(plot));
    const line = figure.data.find((trace) => trace.meta?.thinned);
    if (!line) return;
    const query = new URLSearchParams({ since: asText(range[0]), until: asText(range[1]) });
    const found = await fetch(`${figure.source}?${query}`).then((answer) => answer.json()).catch(() => ({}));
    if (!found.scores || found.next || ranges.get(plot) !== range) return;
    line.x = found.scores.map((row) => asNumber(row.time.replace(/(Z|[+-]\d\d:\d\d)$/, "")));
    line.y = found.scores.map((row) => row.score);
    Object.assign(line, { meta: null, mode: "lines+markers", marker: { size: 2 } });
    figure.note = `All ${found.scores.length.toLocaleString("en")} rows of this range are drawn.`;
    show(plot, figure, range);
  }

  function swipeToZoom(plot) {
    const cover = Object.assign(document.createElement("div"), { className: "swiped" });
    let from;
    const edges = (event) => {
      const area = plot.querySelector(".nsewdrag").getBoundingClientRect();
      const [left, right] = [from, event.clientX].map((x) => Math.min(Math.max(x, area.left), area.right)).sort((a, b) => a - b);
      return { area, left, right };
    };
    plot.addEventListener("pointerdown", (event) => (from = event.clientX), true);
    plot.addEventListener("pointermove", (event) => {
      if (from === undefined) return;
      const { left, right } = edges(event);
      cover.style.cssText = `left: ${left - plot.getBoundingClientRect().left}px; width: ${right - left}px`;
      plot.append(cover);
    }, true);
    for (const type of ["pointerup", "pointercancel"]) {
      plot.addEventListener(type, (event) => {
        if (from === undefined) return;
        const { area, left, right } = edges(event);
        from = undefined;
        cover.remove();
        if (type === "pointercancel" || right - left < LEAST_DRAG) return;
        const [start, end] = plot.layout.xaxis.range.map(asNumber);
        choose([left, right].map((x) => Math.round(start + ((end - start) * (x - area.left)) / area.width)));
      }, true);
    }
  }

  function addButtons(plot) {
    const buttons = Object.assign(document.createElement("div"), { className: "zoom on-screen" });
    const moves = [["‹", "Earlier", -0.5, -0.5], ["−", "Zoom out", -1, 1], ["+", "Zoom in", 1 / 3, -1 / 3], ["›", "Later", 0.5, 0.5], ["Reset", "Reset the zoom"]];
    for (const [textContent, ariaLabel, ...shares] of moves) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent, ariaLabel });
      button.addEventListener("click", () => {
        const range = plot.layout.xaxis.range.map(asNumber);
        choose(shares.length ? range.map((time, side) => Math.round(time + shares[side] * (range[1] - range[0]))) : null);
      });
      buttons.append(button);
    }
    plot.closest(".card").querySelector(":scope > figure, :scope > .pair")?.before(buttons);
  }

  let printing = false;
  function fit() {
    for (const plot of drawn()) {
      const width = printing ? PRINT_WIDTH : plot.clientWidth;
      if (width && width !== plot.layout.width) Plotly.relayout(plot, { width });
    }
  }
  addEventListener("resize", fit);
  addEventListener("beforeprint", () => ((printing = true), fit()));
  addEventListener("afterprint", () => ((printing = false), fit()));

  window.wheeltapPlots = {
    draw: (root) => root.querySelectorAll(".plot + script").forEach((source) => draw(source.previousElementSibling, source)),
    reset: (more) => overTime().forEach((plot) => show(plot, figures.get(plot), null, more)),
  };
  wheeltapPlots.draw(document);
  // The explorer has links of its own for this.
  for (const card of document.querySelectorAll(".card:not(#view *)")) {
    const plot = card.querySelector(".js-plotly-plot[data-zoom]");
    if (plot) addButtons(plot);
  }

  // A report holds several drill-downs, and the address says which one shows.
  const chooser = document.getElementById("cell");
  function drill() {
    if (!location.hash.startsWith("#cell-")) return;
    const source = document.querySelector(`script[data-cell="${CSS.escape(location.hash.slice(1))}"]`);
    const plot = document.querySelector("#drill .plot");
    plot.hidden = !source;
    document.getElementById("not-included").hidden = Boolean(source);
    chooser.value = source ? source.dataset.cell : "";
    if (source) draw(plot, source);
    document.getElementById("drill").scrollIntoView({ block: "nearest" });
  }
  if (chooser) {
    chooser.addEventListener("change", () => location.replace("#" + chooser.value));
    addEventListener("hashchange", drill);
    drill();
  }
  document.body.dataset.drawn = "";
})();
