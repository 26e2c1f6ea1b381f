// The page's one state is what its form shows. The server is sent the whole of that, and keeps no value of its own.
"use strict";

function send(action) {
  const form = document.getElementById("form");
  const question = form.elements.question?.value;
  for (const field of form.querySelectorAll("[data-questions]")) {
    field.hidden = !field.dataset.questions.split(" ").includes(question);
  }
  const values = {};
  for (const [name, value] of new FormData(form)) {
    (values[name] ??= []).push(value);
  }
  Shiny.setInputValue("form", { action, values }, { priority: "event" });
}

$(document).on("input", "#form", () => send("type"));
$(document).on("change", "#form", () => send("read"));
$(document).on("click", "#again", () => send("read"));
$(document).on("click", "#ask", () => send("ask"));
$(document).on("click", "#motors, #pumps", () => {
  $("#upload").closest(".input-group").find("input[type=text]").val("");
  $("#upload_progress").css("visibility", "hidden");
});
$(document).on("submit", "#form", (event) => event.preventDefault());

// Fields that the server has drawn anew are part of the state too.
$(document).on("shiny:connected", () => {
  const watcher = new MutationObserver(() => send("type"));
  for (const id of ["reading_form", "asking"]) {
    watcher.observe(document.getElementById(id), { childList: true });
  }
});
