// The browser side of `BrowserLink` in browser_link.py. It asks Python for a sharper picture, shows
// when Python is busy drawing, and reports clicks and drags. `model` is not an SqRA model: it holds
// the widget's attributes, which the browser and Python share.

// The picture is checked at this interval, and is at rest if two checks find the same image.
const POLL_INTERVAL_MS = 200;
// A panel shows that it is busy only after drawing has taken this long.
const BUSY_DELAY_MS = 400;
// A pressed pointer that moves no more than this many pixels counts as a click, not as a drag.
const DRAG_THRESHOLD_PX = 4;

// Send each click or drag on the picture to Python, through the widget's `gesture` state.
function reportGestures(model, picture) {
  // The pointer's position, as fractions of the picture from its lower left corner.
  const positionOf = (event) => {
    const box = picture.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
  };
  picture.classList.add("sqra-touchable");
  picture.onpointerdown = (press) => {
    if (press.button !== 0) return;
    press.preventDefault(); // Otherwise the browser would start to drag the image itself.
    picture.setPointerCapture(press.pointerId);
    const number = Math.random(); // This identifier lets Python tell one gesture from the next.
    const start = positionOf(press);
    const report = (now) => {
      model.set("gesture", { number, start, now });
      model.save_changes();
    };
    let dragging = false;
    picture.onpointermove = (move) => {
      const distance = Math.hypot(move.clientX - press.clientX, move.clientY - press.clientY);
      dragging ||= distance > DRAG_THRESHOLD_PX;
      if (dragging) report(positionOf(move));
    };
    report(start);
  };
  picture.onlostpointercapture = () => (picture.onpointermove = null);
}

// anywidget calls this function to display the widget in `el`. It returns a clean-up function.
function render({ model, el }) {
  let panel, picture, previousSource, requestedSource, timer, busySince;
  // Ask Python, once per image, for a sharper version of a picture that is at rest and blurred.
  const checkPicture = () => {
    // This widget is rendered before it is placed in its panel, so keep looking for the panel.
    panel ??= el.closest(".sqra-panel");
    if (!picture) {
      picture = panel?.querySelector("img.widget-image");
      if (picture && model.get("touchable")) reportGestures(model, picture);
    }
    if (!picture) return;
    const unchanged = picture.src === previousSource;
    const resting = unchanged && !panel.matches(":active") && !model.get("activity");
    // The picture is blurred if its width in pixels is below 98 % of the screen pixels it covers.
    const blurred = picture.naturalWidth < 0.98 * picture.clientWidth * devicePixelRatio;
    if (resting && blurred && requestedSource !== picture.src) {
      requestedSource = picture.src;
      model.send({ density: devicePixelRatio });
    }
    previousSource = picture.src;
  };
  // The browser counts the seconds, so the label keeps moving while Python is in one long step.
  const writeLabel = () => {
    const seconds = Math.floor((performance.now() - busySince) / 1000);
    el.textContent = `${model.get("activity")}…${seconds ? ` ${seconds} s` : ""}`;
  };
  const showBusy = () => {
    if (!model.get("activity")) {
      busySince = undefined;
      clearTimeout(timer);
      panel?.classList.remove("sqra-busy");
      return;
    }
    if (!busySince) {
      busySince = performance.now();
      timer = setTimeout(() => panel?.classList.add("sqra-busy"), BUSY_DELAY_MS);
    }
    writeLabel();
  };
  const poll = setInterval(() => {
    checkPicture();
    if (busySince) writeLabel();
  }, POLL_INTERVAL_MS);
  model.on("change:activity", showBusy);
  el.classList.add("sqra-busy-label");
  return () => {
    clearInterval(poll);
    clearTimeout(timer);
    model.off("change:activity", showBusy);
  };
}

export default { render };
