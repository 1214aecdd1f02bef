import pytest

from tests.client.files.plants import CARTONS
from wattplan import SheetOptions, TariffOptions, read_request, read_tariff


@pytest.fixture
def notices():
    return []


@pytest.fixture
def cartons(tmp_path_factory, notices):
    """Reads that plant from CSV files, with some sheets changed. None leaves one out."""

    def read(options=None, **changed):
        folder = tmp_path_factory.mktemp("plant")
        notices.clear()
        for name, text in (CARTONS | changed).items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return read_request(folder, options=SheetOptions(**options or {}), on_notice=notices.append).snapshot

    return read


@pytest.fixture
def read(save, notices):
    """Reads a tariff from the contents of its files."""

    def read(*contents, **options):
        paths = [save(c.encode() if isinstance(c, str) else c, f"file{n}") for n, c in enumerate(contents)]
        return read_tariff(*paths, options=TariffOptions(**options), on_notice=notices.append)

    return read
