// Conveniences only: every page works without them.
"use strict";
for (const form of document.querySelectorAll("form.ticks")) {
  const all = form.querySelector(".all");
  const boxes = [...form.querySelectorAll("[name=alarm]")];
  all.hidden = false;
  all.addEventListener("change", () => boxes.forEach((box) => (box.checked = all.checked)));
}

// A fleet page on a wall stays current, but never reloads under someone's hands.
if (document.querySelector("[data-refresh]")) {
  setInterval(async () => {
    const idle = !document.hidden && document.activeElement === document.body;
    const alive = await fetch("/api/health").then((answer) => answer.ok, () => false);
    document.getElementById("stale").hidden = alive;
    if (idle && alive) location.reload();
  }, 60_000);
}
