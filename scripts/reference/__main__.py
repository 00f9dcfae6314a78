"""Write the generated pages, and name those that have changed."""

from scripts.reference import PAGES, REPOSITORY, generate

for page in PAGES:
    file, text = REPOSITORY / page, generate(page)
    if not file.exists() or file.read_text("utf-8") != text:
        file.write_text(text, "utf-8")
        print(f"Wrote {page}")
