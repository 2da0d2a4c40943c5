// Refetches the page while its #live part is marked data-live, and swaps that part in.
async function refresh() {
  const live = document.querySelector("#live[data-live]");
  if (!live) return;
  try {
    const html = await (await fetch(location.href)).text();
    const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("#live");
    if (fresh && !fresh.isEqualNode(live)) live.replaceWith(fresh);
  } catch {
    // The server may be restarting.
  }
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
