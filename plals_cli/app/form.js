// The page's one state is what its two forms show. The server is sent the whole of that.
"use strict";

const TYPING_PAUSE = 300; // milliseconds
const about = document.getElementById("about");
const question = document.getElementById("question");
const picked = new Map(); // the user's choices among the lists, which are drawn anew after each reading
let files = null; // the number of the files that those are for
let neededToRead = [];
let focused = null; // the name of the input that had the focus
let typing = null;

const inputs = () => [...about.elements, ...question.elements].filter((input) => input.name);
const named = (name) => inputs().find((input) => input.name === name);

function send(action) {
  clearTimeout(typing);
  arrange();
  const values = {};
  for (const input of inputs()) {
    const isOff = input.type === "radio" ? !input.checked : input.closest("[hidden]");
    const value = input.type === "text" ? input.value.trim() : input.value;
    if (value && !isOff) values[input.name] = value;
  }
  Shiny.setInputValue("form", { action, values }, { priority: "event" });
}

// Show the fields of the question that is chosen, and mark those that are needed.
function arrange() {
  const chosen = question.querySelector("[name=question]:checked");
  for (const part of question.querySelectorAll("[data-questions]")) {
    part.hidden = !part.dataset.questions.split(" ").includes(chosen?.value);
  }
  for (const part of question.querySelectorAll("[data-with]")) {
    part.hidden = !named(part.dataset.with).value;
  }
  const needed = [...neededToRead, ...(chosen?.dataset.needs.split(" ") ?? [])];
  for (const input of inputs().filter((each) => each.closest(".field"))) {
    input.setAttribute("aria-required", needed.includes(input.name));
  }
}

function showMistakes({ found, is_refused }) {
  for (const input of inputs().filter((each) => each.hasAttribute("aria-describedby"))) {
    document.getElementById(input.getAttribute("aria-describedby")).textContent = found[input.name] ?? "";
    input.setAttribute("aria-invalid", input.name in found);
  }
  if (is_refused) inputs().find((input) => input.name in found)?.focus();
}

function onPick(event) {
  const list = event.target;
  picked.set(list.name, list.value);
  // What was said of a column's values does not outlast its role.
  for (const other of about.querySelectorAll("[data-of]")) {
    if (other.dataset.of === list.dataset.column) {
      other.value = "";
      picked.delete(other.name);
    }
  }
}

function afterDrawing() {
  if (files !== named("file")?.value) picked.clear();
  files = named("file")?.value;
  for (const [name, value] of picked) {
    if (named(name)) named(name).value = value;
  }
  if (document.activeElement === document.body) named(focused)?.focus();
  send(named("file") && document.activeElement.type !== "text" ? "read" : "type");
}

function afterAnswering() {
  const answer = document.getElementById("answer");
  for (const name of answer.querySelectorAll("span[data-system]")) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: name.textContent });
    button.dataset.system = name.dataset.system;
    button.title = "See its history, and try options on it";
    name.replaceWith(button);
  }
  answer.firstElementChild?.focus({ preventScroll: true });
  answer.firstElementChild?.scrollIntoView();
}

function afterStarting() {
  document.getElementById("working")?.scrollIntoView({ block: "nearest" });
}

function askAbout(system) {
  const list = named("subject");
  if (![...list.options].some((option) => option.value === system)) list.add(new Option(system, system));
  list.value = system;
  question.querySelector("[name=question][value=outages]").checked = true;
  send("ask");
}

async function copyCommand() {
  const command = document.getElementById("command");
  const said = document.getElementById("copied");
  try {
    await navigator.clipboard.writeText(command.textContent);
    said.textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(command);
    said.textContent = "It is selected: now copy it with your keyboard.";
  }
}

$(document).on("input", "#about, #question", () => {
  clearTimeout(typing);
  typing = setTimeout(send, TYPING_PAUSE, "type");
});
$(document).on("change", "#lists select", onPick);
$(document).on("change", "#about, #question", () => send("read"));
$(document).on("submit", "#about, #question", (event) => {
  event.preventDefault();
  send(event.target === question ? "ask" : "read");
});
$(document).on("keydown", "#question select", (event) => {
  if (event.key === "Enter") question.requestSubmit();
});
$(document).on("focusin", (event) => void (focused = event.target.name));
$(document).on("click", "button[data-system]", (event) => askAbout(event.currentTarget.dataset.system));
$(document).on("click", "#copy", copyCommand);

$(document).on("shiny:connected", () => {
  const watchers = { typed: afterDrawing, lists: afterDrawing, asking: afterDrawing };
  for (const [id, watcher] of Object.entries({ ...watchers, progress: afterStarting, answer: afterAnswering })) {
    new MutationObserver(watcher).observe(document.getElementById(id), { childList: true });
  }
  Shiny.addCustomMessageHandler("mistakes", showMistakes);
  Shiny.addCustomMessageHandler("needed", ({ names }) => {
    neededToRead = names;
    arrange();
  });
});
$(document).on("shiny:disconnected", () => {
  document.getElementById("lost").hidden = false;
  document.getElementById("progress").hidden = true;
});
