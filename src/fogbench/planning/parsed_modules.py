"""What parsing has found in each module, kept between runs: parsing all of fogbench takes most of a second."""

from contextlib import suppress
from typing import NamedTuple

from fogbench import files
from fogbench.errors import DataError


class ParsedModule(NamedTuple):
    """It holds for any source whose hash is `text_hash`."""

    text_hash: str
    syntax_hash: str
    imports: list[str]
    # All names that it binds or uses.
    names: list[str]


class ParsedModules:
    """The latest parse of each module, in the user's cache under `key`. A file that cannot be used counts as empty."""

    def __init__(self, key: str) -> None:
        self._path = files.cache_folder() / f"modules-{key}.json"
        self._modules: dict[str, ParsedModule] = {}
        self._has_news = False
        with suppress(OSError, DataError, TypeError):
            self._modules = {name: ParsedModule(*fields) for name, fields in files.read_json(self._path).items()}

    def get(self, name: str) -> ParsedModule | None:
        return self._modules.get(name)

    def add(self, name: str, parsed: ParsedModule) -> None:
        self._modules[name], self._has_news = parsed, True

    def save(self) -> None:
        """Write the file, if anything was added and the cache can be written."""
        if self._has_news:
            self._has_news = False
            with suppress(OSError):
                files.write_json(self._path, dict(self._modules), indent=None)
