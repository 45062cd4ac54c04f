"""MkDocs hooks. The pages are written to read on GitHub, and these give the site what plain Markdown lacks.

Equations become MathML, so that the site needs no script from elsewhere. Each example gets a page. Each section of
api.md gets a page of its names' docstrings.
"""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_PUBLIC_NAME = re.compile(r"`((?:zoo|custom_steps)\.[\w.]+)`")


def api_pages() -> dict[str, str]:
    pages = {}
    for section in (ROOT / "docs/api.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title = section.partition("\n")[0]
        # PyMC calls the other methods of its steps and distributions.
        entries = [
            f"::: {name}" + "\n    options: {members: [dist]}" * name.startswith("custom_steps")
            for name in _PUBLIC_NAME.findall(section)
        ]
        pages[f"api/{title.lower().replace(' ', '-')}.md"] = "\n\n".join([f"# {title}", *entries])
    return pages


def mathml(latex: str, display: str) -> str:
    markup = convert(latex, display=display)
    if unknown := re.search(r"\\[a-zA-Z]+", markup):
        raise PluginError(f"the equation {latex!r} has the unknown command {unknown[0]}")
    return markup


def on_config(config: Any) -> None:
    config.nav[-1]["API"] += api_pages()


def on_files(files: Files, config: Any) -> None:
    examples = {
        f"examples/{path.stem}.md": f"# {path.name}\n\n```python\n{path.read_text(encoding='utf-8')}```"
        for path in sorted(ROOT.glob("examples/*.py"))
    }
    for address, text in (api_pages() | examples).items():
        files.append(File.generated(config, address, content=text))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "api.md":
        markdown = _PUBLIC_NAME.sub(r"[`\1`][\1]", markdown)
    markdown = re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)
    return re.sub(
        r"^```math\n(.*?)^```$",
        lambda found: f'<div class="equation">{mathml(found[1], "block")}</div>',
        markdown,
        flags=re.MULTILINE | re.DOTALL,
    )


def on_page_content(content: str, **_: Any) -> str:
    return re.sub(r"\$<code>(.*?)</code>\$", lambda found: mathml(html.unescape(found[1]), "inline"), content)
