// Choose the page from the address. Each page gets a signal that aborts when it is left.

import { forgetKey, get } from "./api.js";
import { element, fill } from "./dom.js";
import { calculatorsPage } from "./pages/calculators.js";
import { filesPage } from "./pages/files.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { signInPage } from "./pages/sign-in.js";
import { submitPage } from "./pages/submit.js";
import { button, empty, outlet } from "./widgets.js";

const main = document.querySelector("main");
let access, leaving;

async function pageAt(section, name, parameters, signal) {
  access ??= await get("/v1/auth", signal);
  showAccount();
  if (!access.project) return signInPage(restart);
  if (section === "") return submitPage(signal);
  if (section === "jobs") return name ? jobPage(name, parameters, signal) : jobsPage(signal);
  if (section === "files") return filesPage(signal);
  if (section === "calculators") return calculatorsPage(name, signal);
  return empty("There is no such page.", element("a", { href: "#/" }, "Start a new analysis"));
}

function showAccount() {
  const signOut = () => {
    forgetKey();
    sessionStorage.clear();
    location.reload(); // so that nothing of this project stays in memory
  };
  const parts = [
    element("span.muted.small", `Project ${access.project}`),
    button("Sign out", signOut, { class: "compact" }),
  ];
  fill(document.getElementById("account"), access.keys_required && access.project && parts);
}

async function route() {
  leaving?.abort();
  leaving = new AbortController();
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [section, name] = path.split("/");
  for (const link of document.querySelectorAll("nav [data-section]")) {
    if (link.dataset.section === section) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  const page = outlet(leaving.signal);
  fill(main, page);
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  await page.show((signal) => pageAt(section, name, new URLSearchParams(query), signal));
  page.querySelector("[autofocus]")?.focus();
}

function restart() {
  access = null;
  route();
}

addEventListener("hashchange", route);
addEventListener("unauthorized", () => {
  forgetKey();
  if (access?.project) restart();
});
// A file that misses the drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
route();
