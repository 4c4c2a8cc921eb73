// Chooses the second run, and jumps to where it first differs.

import { choose, chosen, goTo } from "./choices.js";
import { element, find, update } from "./dom.js";
import { withField } from "./fields.js";

const against = find("#against");
against.onchange = () => choose({ against: against.value });
find("#difference").onchange = ({ target }) => choose({ difference: target.checked });

export function showOverlay(view) {
  find("#overlay").hidden = !view.overlays.length;
  const option = (value) => element("option", { value }, value || "nothing");
  update(against, view.overlays, () => [...view.overlays, ""].map(option));
  against.value = view.overlay?.name ?? "";
  Object.assign(find("#difference"), { checked: chosen.difference, disabled: !view.overlay });
  find("#verdict").textContent = view.overlay?.verdict ?? "";
  const divergence = view.overlay?.divergence;
  find("#diverge").disabled = !divergence;
  find("#diverge").onclick = () =>
    goTo(divergence.time_s, view, { fields: withField(divergence.key), difference: divergence.is_slight });
}
