"""A MkDocs hook that lays the site out like the repository, so that one link works in both."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]
_LINK_TARGET = re.compile(r"\]\(([^)#\s]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The theme, the README, all of docs/, and whatever those link to."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    pages = [f"docs/{file.src_uri}" for file in files if file.src_dir == config.docs_dir]
    paths = sorted(_linked_from(["README.md", *pages]))
    return Files(
        theme + [File(path, str(_ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    )


def _linked_from(waiting: list[str]) -> set[str]:
    """A link to anything but a file is passed over, and MkDocs then reports it."""
    found = set()
    while waiting:
        path = posixpath.normpath(waiting.pop())
        if path in found or path.startswith(("/", "../")) or not (_ROOT / path).is_file():
            continue
        found.add(path)
        if path.endswith(".md"):
            targets = _LINK_TARGET.findall((_ROOT / path).read_text(encoding="utf-8"))
            waiting += [posixpath.join(posixpath.dirname(path), target) for target in targets]
    return found
