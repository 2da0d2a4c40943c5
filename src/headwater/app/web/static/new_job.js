// The form for a new job: its tables, its map, and the server's review of it before the job is sent.
import { post } from "./api.js";
import "./map.js";
import { Picker } from "./picker.js";
import { SpecForm } from "./spec_form.js";
import { readTablesInto } from "./table_fields.js";

const PAUSE_MS = 700;
const answered = new Set();
const time = document.querySelector("#time");
const review = (spec, timed) => post(`/forms/review?timed=${timed}`, new Blob([spec], { type: "application/json" }));

// Puts each doubt that the user has not answered beside its field. Gives whether there were any.
function ask(doubts) {
  const open = doubts.filter(({ text }) => !answered.has(text));
  for (const { path, text, choices } of open) {
    const answer = (changes) => () => {
      if (!Object.keys(changes).length) answered.add(text);
      question.settle(question.fieldOf(path));
      question.change(changes);
    };
    question.say(question.fieldOf(path), text, Object.fromEntries(Object.entries(choices).map(([label, changes]) => [label, answer(changes)])));
  }
  return open.length > 0;
}

const question = new SpecForm("/v1/jobs", async (given) => {
  const spec = JSON.stringify(given);
  const { faults, doubts } = await review(spec, false);
  if (ask(doubts)) question.blame([]);
  else if (faults.length) question.blame(faults);
  else location.assign(`/jobs/${(await post("/v1/jobs", spec)).id}`);
});

// One timing is under way at a time, and it is of the settings as they stand when it starts.
let [timer, timedSpec, isTiming] = [];
const settings = () => JSON.stringify({ ...question.spec, name: undefined, note: undefined, crs: undefined, currency: undefined });

async function showTime() {
  if (isTiming || settings() === timedSpec) return;
  [isTiming, timedSpec] = [true, settings()];
  const reply = await review(timedSpec, true).catch(() => null);
  isTiming = false;
  if (settings() !== timedSpec) return showTime();
  time.removeAttribute("aria-busy");
  time.textContent = reply?.time || (reply ? "The time that this will take shows here once the settings are complete." : "");
}

function settingsChanged() {
  if (settings() === timedSpec && !time.hasAttribute("aria-busy")) return;
  if (!isTiming) timedSpec = null;
  time.setAttribute("aria-busy", "true");
  time.textContent ||= "Timing one simulation, to say how long this will take…";
  clearTimeout(timer);
  timer = setTimeout(showTime, PAUSE_MS);
}

// Advice links to a field by its path.
function revealLinked() {
  const field = question.fields.find(({ id }) => `#${id}` === location.hash);
  if (field) question.reveal(field);
}

readTablesInto(question);
const tools = document.querySelector("#picking");
if (tools) new Picker(question, document.querySelector("hw-map"), tools);
question.form.addEventListener("shown", settingsChanged);
addEventListener("hashchange", revealLinked);
settingsChanged();
revealLinked();
