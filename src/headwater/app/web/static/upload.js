// A file that is dropped or chosen is uploaded, and its form opens.
import { post, showProblem } from "./api.js";

const [drop, input, state] = ["#drop", "#file", "#state"].map((id) => document.querySelector(id));

async function upload(file) {
  if (!file) return;
  showProblem("");
  state.textContent = `Reading ${file.name}…`;
  try {
    const network = await post(`/v1/networks?${new URLSearchParams({ name: file.name })}`, file);
    location.assign(`/networks/${network.id}`);
  } catch (error) {
    showProblem(error.message);
  }
  state.textContent = input.value = "";
}

if (drop) {
  input.addEventListener("change", () => upload(input.files[0]));
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      event.preventDefault();
      drop.classList.toggle("over", name === "dragover");
      if (name === "drop") upload(event.dataTransfer.files[0]);
    });
  }
  upload(input.files[0]); // one that was chosen before this script had loaded
}
