// In MLflow's preview of a report, show a linked file below its link. `texts` has files by path.
(function (texts) {
  if (location.protocol !== "blob:") return; // anywhere else, the links work
  const box = document.createElement("pre");
  box.style.cssText =
    "max-height: 24rem; overflow: auto; padding: .7rem; border: 1px solid; white-space: pre-wrap";

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[href]");
    if (!link) return;
    event.preventDefault();
    const path = link.getAttribute("href");
    link.parentElement.after(box);
    if (Object.hasOwn(texts, path)) {
      box.textContent = texts[path];
      getSelection().selectAllChildren(box); // ready to be copied
    } else if (path.startsWith("../")) {
      const study = decodeURIComponent(path.split("/")[1]);
      box.textContent = `MLflow has that report in the experiment ${study}/report.`;
    } else {
      box.textContent = `To see or download this file, click ${path} in MLflow's list of artifacts.`;
    }
  });
})
