// Gives each panel its controls, which choose among the frames that frames.py has rendered.
// A "setting" holds, for each control, the index of one of its options.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Build one control. `read` gives the index of its option, and `write` shows one.
function makeControl({ label, kind, options }) {
  const readout = element("span", { className: "panel-readout", ariaHidden: "true" });
  const input = {
    slider: () => element("input", { type: "range", min: 0, max: options.length - 1 }),
    menu: () => element("select", {}, ...options.map((text, index) => new Option(text, index))),
    switch: () => element("input", { type: "checkbox" }),
  }[kind]();
  const row = element("label", { className: `panel-${kind}` }, element("span", {}, label), input);
  if (kind === "slider") row.append(readout);
  return {
    label,
    row,
    distance: (a, b) => (kind === "slider" ? Math.abs(a - b) : Number(a !== b)),
    read: () => Number(kind === "switch" ? input.checked : input.value),
    write(index, text) {
      input[kind === "switch" ? "checked" : "value"] = index;
      if (kind === "slider") readout.textContent = input.ariaValueText = text;
    },
  };
}

function activate(panel) {
  const { controls: descriptions, frames } = JSON.parse(panel.dataset.panel);
  const controls = descriptions.map(makeControl);
  const picture = panel.querySelector("img");
  const note = panel.querySelector(".panel-note");
  const remark = element("div", { className: "panel-remark", role: "status" });
  let current = frames[0];
  // What the reader last chose. A control that had to give way returns there when it can.
  let wanted = [...current.at];
  let latestFirst = [...controls.keys()];

  async function show(frame) {
    current = frame;
    controls.forEach((control, n) => control.write(frame.at[n], frame.shown[n]));
    // Fetch the picture first, so that it changes together with its numbers.
    panel.ariaBusy = "true";
    let loaded = false;
    if (frame.picture) {
      const fetched = element("img", { src: frame.picture });
      loaded = await fetched.decode().then(() => true, () => false);
    }
    if (frame !== current) return; // The reader has moved on.
    if (loaded) picture.src = frame.picture;
    else if (frame.picture) remark.textContent = "The picture did not load. Are you offline?";
    picture.hidden = !loaded;
    note.innerHTML = frame.note; // The panel's Python code has escaped its text.
    panel.ariaBusy = "false";
  }

  // Not every setting has a frame. So each control in turn, the one moved last first, gets as
  // close to its wanted option as the remaining frames allow.
  function choose(moved) {
    wanted[moved] = controls[moved].read();
    latestFirst = [moved, ...latestFirst.filter((n) => n !== moved)];
    let remaining = frames;
    for (const n of latestFirst) {
      const distance = (frame) => controls[n].distance(frame.at[n], wanted[n]);
      const least = Math.min(...remaining.map(distance));
      remaining = remaining.filter((frame) => distance(frame) === least);
    }
    const [nearest] = remaining;
    const others = controls.filter((_, n) => n !== moved && nearest.at[n] !== current.at[n]);
    const names = others.map((control) => control.label).join(" and ");
    remark.textContent = names && `This page has only some combinations, so ${names} changed too.`;
    show(nearest);
  }

  const reset = element("button", { type: "button" }, "Reset");
  reset.onclick = () => {
    wanted = [...frames[0].at];
    latestFirst = [...controls.keys()];
    remark.textContent = "";
    show(frames[0]);
  };
  controls.forEach((control, n) => {
    control.write(current.at[n], current.shown[n]);
    control.row.oninput = () => choose(n);
  });
  const rows = controls.map((control) => control.row);
  panel.prepend(element("div", { className: "panel-controls" }, ...rows, reset));
  panel.append(remark);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".panel").forEach(activate));
