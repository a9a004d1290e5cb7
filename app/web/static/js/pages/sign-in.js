// Asking for an API key.

import { authorization, keepKey, send } from "../api.js";
import { element } from "../dom.js";
import { checkbox, field, heading } from "../widgets.js";

export function signInPage(onsignedin) {
  const input = element("input", {
    type: "password",
    autocomplete: "current-password",
    autofocus: true,
    required: true,
  });
  const keyField = field("API key", input, [
    "The operator makes one with ",
    element("code", "genocall keys create"),
    ".",
  ]);
  const remember = checkbox("Stay signed in on this computer", false);
  const onsubmit = async (event) => {
    event.preventDefault();
    const key = input.value.trim();
    try {
      const isSendable = /^[ -~]+$/.test(key);
      const access = isSendable && (await (await send("GET", "/v1/auth", { headers: authorization(key) })).json());
      if (!access.project) return keyField.setError("This key is unknown or revoked.");
    } catch (problem) {
      return keyField.setError(problem.message);
    }
    keepKey(key, remember.control.checked);
    onsignedin();
  };
  const title = heading("Sign in", "This service asks for a key, which decides whose files and jobs you see.");
  return element(
    "form.card.stack.narrow",
    { onsubmit },
    title,
    keyField,
    remember,
    element("button.primary", "Sign in"),
  );
}
