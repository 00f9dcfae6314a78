// Put delab's views where MLflow's UI keeps a user's own, before the UI starts.
// `views` has each experiment's id, its view as JSON and the view's digest, the newest first.
(function ({ views, startPage }) {
  if (!location.hash) return location.replace(startPage);

  // The UI has no layout for a narrow screen, so a phone is to show the wide one, zoomed out.
  document.querySelector("meta[name=viewport]")?.setAttribute("content", "width=1200");

  try {
    // Without these, an experiment opens on a page for generative AI, half hidden by an assistant.
    localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
    localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");

    for (const { id, view, digest } of views) {
      const viewKey = `MLflowLocalStorage-1.1-ExperimentPage-["${id}"]-ReactComponentState`;
      const digestKey = `delab.view.${id}`;
      // What a user has changed in a view stays until delab's view changes.
      if (localStorage.getItem(digestKey) === digest && localStorage.getItem(viewKey)) continue;
      localStorage.setItem(viewKey, view);
      localStorage.setItem(digestKey, digest);
    }
  } catch (error) {
    console.warn("delab could not store all of its views:", error); // the storage is full or off
  }
})
