// The browser's half of upload.py: announce a file, and send each piece that the kernel asks for.
function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const button = Object.assign(document.createElement("button"), {
    className: "jupyter-button widget-upload",
    textContent: "Upload a file",
    onclick: () => input.click(),
  });
  button.style.width = "100%";
  el.append(input, button);

  let file, ticket;
  input.onchange = () => {
    if (!input.files.length) return;
    [file, ticket] = [input.files[0], Math.random()];
    input.value = ""; // or the same file could not be chosen again
    model.send({ ticket, name: file.name, size: file.size });
  };
  const answer = async (request) => {
    if (request.ticket !== ticket) return; // of an earlier file, or of another view
    try {
      const piece = await file.slice(request.start, request.stop).arrayBuffer();
      model.send({ ticket: request.ticket }, undefined, [piece]);
    } catch {
      model.send({ ticket: request.ticket }); // no piece: the file has changed or gone
    }
  };
  model.on("msg:custom", answer);
  return () => model.off("msg:custom", answer);
}

export default { render };
