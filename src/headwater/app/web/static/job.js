// Cancel, resume and rename. It is not a module, so that it is listening before there is a button to press.
document.addEventListener("submit", async (event) => {
  const path = event.target.dataset.post;
  if (!path) return;
  event.preventDefault();
  const budget = Object.fromEntries([...new FormData(event.target)].map(([name, value]) => [name, Number(value)]));
  const { post, showProblem } = await import("./api.js");
  try {
    await post(path, JSON.stringify({ budget }));
    scrollTo(0, 0);
    location.reload();
  } catch (error) {
    showProblem(error.message);
  }
});

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.patch) return;
  event.preventDefault();
  const { post } = await import("./api.js");
  try {
    await post(form.dataset.patch, JSON.stringify(Object.fromEntries(new FormData(form))), "PATCH");
    location.reload();
  } catch (error) {
    form.querySelector(".error").textContent = error.message.replace(/^\w+: (.)/, (_, first) => first.toUpperCase());
  }
});
