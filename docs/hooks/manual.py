"""What MkDocs calls: add the generated pages, and adapt the written ones to the site."""

import re
from pathlib import Path

import api_pages
import gallery
from formulas import with_mathml
from mkdocs.structure.files import File
from running import ROOT, with_results


def on_files(files, config):
    sections = {title: pages for entry in config.nav for title, pages in entry.items()}

    readme = (ROOT / "README.md").read_text("utf-8")
    as_if_in_docs = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    contents = {"index.md": as_if_in_docs}
    for section, page, build in (
        ("Gallery", "gallery.md", gallery.build),
        ("API", "api.md", api_pages.build),
    ):
        index, menu, generated = build()
        sections[section] += menu
        contents |= generated
        files.get_file_from_path(page).content_string += f"\n{index}\n"

    tutorial = files.get_file_from_path("tutorial.md")
    tutorial.content_string, pictures = with_results(tutorial.content_string, "tutorial")
    for path, content in (contents | pictures).items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown, **_):
    # GitHub needs a backslash before a bar in a table's code, and MkDocs would print it.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace("\\|", "|"), markdown)
    return with_site_links(markdown)


def on_page_content(html, **_):
    return with_mathml(html)


def with_site_links(markdown):
    """Point each link that leaves docs/ at the site's copy. With no copy, keep only its text."""

    def moved(link):
        text, path, anchor = link[1], Path(link[2]), link[3]
        if not (ROOT / path).exists():
            return link[0]  # MkDocs reports it.
        pages = {Path("README.md"): "index.md", Path("examples"): "gallery.md"}
        if path.match("examples/*.py"):
            pages[path] = gallery.page_of(path)
        return f"[{text}]({pages[path]}{anchor})" if path in pages else text

    return re.sub(r"\[([^\]]*)\]\(\.\./([^)#]+)([^)]*)\)", moved, markdown)
