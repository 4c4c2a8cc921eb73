// The controls that command the spacecraft.

import { element, find } from "./dom.js";
import { sendCommand } from "./server.js";

const form = find("#orders");
const levelButtons = form.querySelectorAll("[data-level]");
let current = { run: null, suspended: false };

function say(text, tone) {
  Object.assign(find("#answer"), { hidden: false, textContent: text, className: tone });
}

async function send(button, order) {
  button.disabled = true;
  say("Sent. Waiting for the spacecraft's answer…", "muted");
  try {
    const { accepted, reason } = await sendCommand({ run: current.run, ...order });
    say(`${accepted ? "Accepted" : "Refused"}: ${reason}`, accepted ? "good" : "alarm");
  } catch (error) {
    say(error.message, "alarm");
  }
  button.disabled = false;
}

export function burnButtons(burn) {
  const buttons = burn.actions.map((action) => {
    const button = element("button", { className: action === "go" ? "good" : "alarm" }, action.toUpperCase());
    button.onclick = () => send(button, { action, burn_id: burn.id });
    return button;
  });
  return element("span", {}, ...buttons);
}

export function showOrders(plan, run, allowed) {
  current = { run, suspended: plan.suspended };
  form.hidden = !allowed;
  find("#suspend").textContent = plan.suspended ? "Resume" : "Suspend";
  for (const button of levelButtons) button.ariaPressed = button.dataset.level === plan.autonomy;
}

for (const button of levelButtons) {
  button.onclick = () => send(button, { action: "autonomy", level: button.dataset.level });
}
find("#suspend").onclick = (event) => send(event.target, { action: current.suspended ? "resume" : "suspend" });
form.onsubmit = (event) => {
  event.preventDefault();
  const { at, r, t, n } = form.elements;
  const deltaV = [r, t, n].map((input) => input.valueAsNumber);
  if (confirm(`Burn (${deltaV.join(", ")}) m/s at ${at.value} UTC?`)) {
    send(event.submitter, { action: "burn", burn_at: at.value, dv_rtn_m_s: deltaV });
  }
};
