import pytest

from wattplan import InputError
from wattplan.credentials import read_tokens
from wattplan_service.api.scopes import Scope, digest, read_client_scopes, read_token_scopes

TOKEN = "s3cret'\"=#0123456789"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "plants", "read_only"),
    [
        ("", None, False),
        ("\tread-only ", None, True),
        (" plant=Köln/1  plant=b read-only", {"Köln/1", "b"}, True),
        (r' plant="a, \"b\" \\" plant=read-only', {'a, "b" \\', "read-only"}, False),
    ],
)
def test_limits_follow_the_token_or_the_name(tmp_path, encoding, text, plants, read_only):
    path, scope = tmp_path / "file", Scope(plants and frozenset(plants), read_only)
    path.write_text(f"# MES\r\n{TOKEN}{text}\r\n" * 2, encoding)
    assert read_token_scopes(path) == {digest(TOKEN): scope}
    assert read_tokens(path)[0] == TOKEN
    path.write_text(f'"MES, north"{text}\nspiffe://a/b{text}', encoding)
    assert read_client_scopes(path) == {digest("MES, north"): scope, digest("spiffe://a/b"): scope}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plants=a", "Only plant=ID and read-only"),
        ("readonly", "Only plant=ID and read-only"),
        ("plant=", "cannot be read"),
        ('plant=""', "cannot be read"),
        ("plant=a,b", "plant=ID for each plant"),
        ("plant=Line 1", "double quotes"),
        ("plant='a'", "double quotes"),
        ("read-only=false", "cannot be read"),
        (f"plant=a {TOKEN}", "cannot be read"),
        (r'plant="a\q"', "bad escape"),
        ("plant=Köln", "Save the file as UTF-8"),
        (f"plant=a\n{TOKEN}", "other limits"),
    ],
)
def test_a_doubtful_limit_is_refused_and_no_token_shown(tmp_path, text, message):
    (tmp_path / "file").write_text(f"{TOKEN} {text}", "cp1252")
    with pytest.raises(InputError, match=f"line [12] .*{message}") as raised:
        read_token_scopes(tmp_path / "file")
    assert "s3cret" not in str(raised.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("text", ["", "plant=a", "read-only", "MES north plant=a"])
def test_a_client_file_needs_a_name_on_each_line(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match="client file"):
        read_client_scopes(tmp_path / "file")
