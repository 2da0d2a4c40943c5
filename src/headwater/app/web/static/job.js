// Cancel and resume.
import { post, showProblem } from "./api.js";

document.addEventListener("submit", async (event) => {
  const path = event.target.dataset.post;
  if (!path) return;
  event.preventDefault();
  const budget = Object.fromEntries([...new FormData(event.target)].map(([name, value]) => [name, Number(value)]));
  try {
    await post(path, JSON.stringify({ budget }));
    scrollTo(0, 0);
    location.reload();
  } catch (error) {
    showProblem(error.message);
  }
});
