import pytest

from rtcvr.errors import ProtocolError
from rtcvr.protocol import Protocol, load_protocol, parse_protocol, preset_names, protocol_toml

TEXT = (
    '# Zürich\n[task]\nkind = "breath-hold"\nperiod_s = 52.2  # s\n\n[imaging]\nmotion_correction = false\n'
)
EXPECTED = Protocol().changed(
    task={"kind": "breath-hold", "period_s": 52.2}, imaging={"motion_correction": False}
)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", " \n\n")),
        TEXT.upper().encode(),
        TEXT.replace("52.2", "52,2").encode(),
        ("```toml\n" + TEXT.replace(" = ", "\xa0= ") + "```").encode(),
    ],
    ids=range(10),
)
def test_variants_give_the_same_protocol(tmp_path, data):
    (tmp_path / "p.toml").write_bytes(data)
    assert load_protocol(tmp_path / "p.toml") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("My protocol\n[task]\n", "line 1.*start it with #"),
        ("[task]\nkind = \u201cgas\u201d\n", "straight quotes"),
        ("[task]\nperiod_s = 1,200\n", "line 2"),
        ("hold_s = 18\n", r"write \[task\]"),
        ("[task]\nhold = 18\n", "did you mean hold_s"),
        ("[task]\nhold_s = 18\nHOLD_S = 20\n", "twice"),
        ("version = 2\n", "upgrade"),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(tmp_path, text, message):
    (tmp_path / "p.toml").write_bytes(text.encode())
    with pytest.raises(ProtocolError, match=f"p.toml: .*{message}"):
        load_protocol(tmp_path / "p.toml")


@pytest.mark.parametrize("name", preset_names())
def test_presets_survive_being_written(name):
    protocol = load_protocol(name.upper())
    assert parse_protocol(protocol_toml(protocol)) == protocol
