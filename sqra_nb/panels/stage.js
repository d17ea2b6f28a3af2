// The browser's half of stage.py.
const REST = 200; // ms between looks at the picture; if two see the same one, it is at rest
const PATIENCE = 400; // ms of drawing before a panel shows that it is busy
const TREMOR = 4; // pixels that a pointer may slip during a click

function reportGestures(model, picture) {
  const place = (event) => {
    const box = picture.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
  };
  picture.classList.add("sqra-touchable");
  picture.onpointerdown = (press) => {
    if (press.button !== 0) return;
    press.preventDefault(); // or the browser would drag the picture itself
    picture.setPointerCapture(press.pointerId);
    const [number, start] = [Math.random(), place(press)];
    const report = (now) => {
      model.set("gesture", { number, start, now });
      model.save_changes();
    };
    let dragging = false;
    picture.onpointermove = (move) => {
      dragging ||= Math.hypot(move.clientX - press.clientX, move.clientY - press.clientY) > TREMOR;
      if (dragging) report(place(move));
    };
    report(start);
  };
  picture.onlostpointercapture = () => (picture.onpointermove = null);
}

function render({ model, el }) {
  let panel, picture, seen, asked, timer;
  const look = () => {
    // The panel is put together after its parts are rendered.
    panel ??= el.closest(".sqra-panel");
    if (!picture && (picture = panel?.querySelector("img.widget-image"))) {
      if (model.get("touchable")) reportGestures(model, picture);
    }
    if (!picture) return;
    const resting = picture.src === seen && !panel.matches(":active") && !model.get("busy");
    const blurred = picture.naturalWidth < 0.98 * picture.clientWidth * devicePixelRatio;
    if (resting && blurred && asked !== picture.src) {
      asked = picture.src;
      model.send({ density: devicePixelRatio });
    }
    seen = picture.src;
  };
  const showBusy = () => {
    clearTimeout(timer);
    panel?.classList.remove("sqra-busy");
    if (model.get("busy")) timer = setTimeout(() => panel?.classList.add("sqra-busy"), PATIENCE);
  };
  const watch = setInterval(look, REST);
  model.on("change:busy", showBusy);
  el.classList.add("sqra-stage");
  el.textContent = "Drawing…";
  return () => {
    clearInterval(watch);
    model.off("change:busy", showBusy);
  };
}

export default { render };
