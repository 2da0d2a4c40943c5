// Refetches the page while its #live part is marked data-live, and changes only what differs, so that focus is kept.
const live = document.querySelector("#live");

// What the user ticks or types in is marked data-keep.
function keepDrawing(old, fresh) {
  if (old.dataset?.keep !== undefined) return false;
  if (!old.dataset?.figure) return true;
  if (old.dataset.figure !== fresh.dataset.figure) old.dataset.figure = fresh.dataset.figure;
  return false;
}

async function refresh() {
  try {
    const response = document.hidden ? null : await fetch(location.href);
    if (response && response.status < 500 && response.status !== 429) {
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("#live");
      const isTyping = document.activeElement.closest("[data-keep] form");
      if (fresh?.dataset.live !== live.dataset.live) return isTyping ? setTimeout(refresh, 1000) : location.reload();
      Idiomorph.morph(live, fresh, { callbacks: { beforeNodeMorphed: keepDrawing } });
    }
  } catch {
    // The server may be restarting.
  }
  setTimeout(refresh, 1000);
}

if (live.dataset.live) setTimeout(refresh, 500);
