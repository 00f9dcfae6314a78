// The search takes a leading hyphen for "not", so `--dry-run` would find nothing. Drop the hyphens.
document.querySelector(".md-search__input").addEventListener("input", ({ target }) => {
  target.value = target.value.replace(/(^|\s)--(?=\w)/g, "$1");
});
