// Draws each .plot from the JSON beside it.
(() => {
  "use strict";
  const PRINT_WIDTH = 690;
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = {
    displaylogo: false,
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
    showTips: false,
  };
  const drawn = () => [...document.querySelectorAll(".js-plotly-plot")];

  // Long names must leave room for the plot on a phone.
  function shorten(axis) {
    const cut = (name) => (name.length > 16 ? name.slice(0, 15).replace(/&[a-z]*$/, "") + "…" : name);
    if (axis.ticktext) axis.ticktext = axis.ticktext.map(cut);
  }

  function draw(plot, source) {
    const { data, layout, links, about } = JSON.parse(source.textContent);
    if (plot.clientWidth < 400) {
      shorten(layout.yaxis);
      if (layout.yaxis.visible !== false) layout.margin.l = 36;
    }
    // On a touch screen, dragging has to scroll the page.
    if (touch) layout.dragmode = false;
    layout.width = plot.clientWidth;
    plot.setAttribute("aria-label", about);
    Plotly.newPlot(plot, data, layout, config);
    if (links) plot.on("plotly_click", ({ points: [cell] }) => location.assign(links[cell.y][cell.x]));
    if (plot.dataset.zoom) plot.on("plotly_relayout", (change) => zoomTogether(plot, change));
  }

  let zooming = false;
  async function zoomTogether(plot, change) {
    if (zooming || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    zooming = true;
    const others = drawn().filter((other) => other !== plot && other.dataset.zoom);
    const range = plot.layout.xaxis.range;
    await Promise.allSettled(others.map((other) => Plotly.relayout(other, { "xaxis.range": [...range] })));
    zooming = false;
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

  for (const source of document.querySelectorAll(".plot + script")) {
    draw(source.previousElementSibling, source);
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
