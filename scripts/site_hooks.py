"""For MkDocs: the README is the site's first page, and files outside docs/ are shown as text."""

import re
from pathlib import Path

from griffe import Extension, Object
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"(?<=\]\()\.\./([^)#]+)")  # the target of a link that leaves docs/


def _in_site(path: str) -> str:
    return "index.md" if path == "README.md" else f"files/{path}.txt"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = re.sub(r"\]\((?!http)", "](../", (ROOT / "README.md").read_text("utf-8"))
    files.append(File.generated(config, "index.md", content=readme.replace("../docs/", "")))
    pages = "".join(page.content_string for page in files.documentation_pages())
    for path in set(OUTSIDE.findall(pages)) - {"README.md"}:
        files.append(File.generated(config, _in_site(path), content=(ROOT / path).read_bytes()))
    return files


class Doctests(Extension):
    """For the API page: show a docstring's examples as code."""

    def on_instance(self, *, obj: Object, **_: object) -> None:
        if obj.docstring and ">>>" in obj.docstring.value:
            text, prompt, rest = obj.docstring.value.partition(">>>")
            obj.docstring.value = f"{text}```pycon\n{prompt}{rest}\n```"


def on_page_markdown(markdown: str, **_: object) -> str:
    return OUTSIDE.sub(lambda link: _in_site(link[1]), markdown)
