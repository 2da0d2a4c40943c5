// Ticking jobs in the list, to compare them.
document.querySelector("#ticked")?.addEventListener("submit", (event) => {
  const boxes = [...event.target.elements].filter((box) => box.checked);
  const questions = new Set(boxes.map((box) => box.dataset.question));
  const fault = boxes.length < 2 ? "Tick two or more jobs." : questions.size > 1 ? "Tick jobs that ask the same question." : "";
  event.target.querySelector(".error").textContent = fault;
  if (fault) event.preventDefault();
});
