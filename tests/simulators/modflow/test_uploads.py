"""What an upload may name, and what is said of one that cannot be used. Most of this needs no MODFLOW."""

import io
import re
import stat
import sys
import zipfile

import pytest

from benchmarks.aquifer_models import unzipped
from headwater import examples
from headwater.errors import InputError, TooLargeError
from headwater.simulators import bundle
from headwater.simulators.models import inspect, read_model
from tests.support import zipped

SITE = {name: content.decode() for name, content in unzipped(examples.find("site").network.read_bytes()).items()}
# Each way to name a file: the file that does, a pattern in it, and what replaces that.
NAMING = {
    "array": ("flow.ic", r"CONSTANT .*", "open/close {} FACTOR 1"),
    "binary array": ("flow.ic", r"CONSTANT .*", ",\tOPEN/CLOSE,{},(BINARY)"),
    "quoted keyword": ("flow.ic", r"CONSTANT .*", "'Open/Close'\"{}\""),
    "list": ("flow.wel", r"  3 7 21 .*", "OPEN/CLOSE '{}'"),
    "whole block": ("flow.nam", r"BEGIN packages", "BEGIN packages\nOPEN/CLOSE {}"),
    "output": ("flow.oc", r"flow\.hds", "{}"),
    "solver output": ("flow.ims", r"BEGIN options", "BEGIN options\nCSV_OUTER_OUTPUT fileout {}"),
    "grid output": ("flow.dis", r"BEGIN options", "BEGIN options\nGRB6 FILEOUT {}"),
    "listing": ("flow.nam", r"BEGIN options", "BEGIN options\nlist {}"),
    "NetCDF": ("flow.nam", r"BEGIN options", "BEGIN options\nNETCDF FILEIN {}"),
    "time series": ("flow.wel", r"BEGIN options", "BEGIN options\nTS6 FILEIN {}"),
    "after a lone CR": ("flow.wel", r"BEGIN options", "BEGIN options\n# note\rOBS6 FILEIN {}"),
    "package": ("flow.nam", r"flow\.npf", "{}"),
    "timing": ("mfsim.nam", r"\S+\.tdis", "{}"),
    "model": ("mfsim.nam", r"flow\.nam", "{}"),
    "exchange": ("mfsim.nam", r"both\.exg", "{}"),
    "solver": ("mfsim.nam", r"flow\.ims", "{}"),
    "observations": ("heads.obs", r"heads\.csv", "{}"),
    "nested": ("rates.txt", r".+", "OPEN/CLOSE {}"),
}
WITH_MORE = SITE | {
    "flow.nam": SITE["flow.nam"].replace("END packages", "OBS6 heads.obs\nEND packages"),
    "heads.obs": "BEGIN CONTINUOUS FILEOUT heads.csv\n h1 HEAD 1 1 1\nEND CONTINUOUS\n",
    "flow.wel": SITE["flow.wel"] + "BEGIN PERIOD 2\nOPEN/CLOSE rates.txt\nEND PERIOD\n",
    "rates.txt": "3 7 21 -150\n",
}


def changed(file, pattern, text, files=WITH_MORE):
    content, count = re.subn(pattern, lambda _: text, files[file], count=1)
    assert count
    return files | {file: content}


def naming(way, name):
    file, pattern, text = NAMING[way]
    return zipped(changed(file, pattern, text.format(name)))


@pytest.mark.parametrize("way", NAMING)
def test_no_name_may_lead_out_of_the_folder(way):
    for name, fault in {
        "/data/x": "absolute",
        "\\data\\x": "absolute",
        "C:x": "absolute",
        "c:\\data\\x": "absolute",
        "\\\\host\\share\\x": "absolute",
        "//host/x": "absolute|missing",  # unless a name is expected, this is a comment
        "../x": "parent",
        "a\\..\\..\\x": "parent",
        "a/.../x": "parent",
        "NUL": "device",
        "a/com1.txt": "device",
    }.items():
        with pytest.raises(InputError, match=rf"{NAMING[way][0]}, line \d+: .*({fault})"):
            read_model(naming(way, name))


def test_a_refused_upload_touches_nothing_outside(client, tmp_path):
    kept, absent = tmp_path / "kept.txt", tmp_path / "absent.txt"
    kept.write_text("private 29\n")
    before = kept.stat()
    for way in NAMING:
        for path in (kept, absent, f"{'../' * 12}{kept.relative_to(kept.anchor).as_posix()}"):
            response = client.post("/v1/networks", content=naming(way, path))
            assert response.status_code == 422 and "private" not in response.text
    assert (kept.stat().st_mtime_ns, kept.stat().st_atime_ns) == (before.st_mtime_ns, before.st_atime_ns)
    assert kept.read_text() == "private 29\n" and not absent.exists()


def test_the_engine_gets_only_our_names_and_no_word_that_is_a_path():
    files = changed("flow.npf", "BEGIN options", "BEGIN options\nA_FUTURE_OPTION /data/x ..\\x 'C:\\a b'")
    written = read_model(zipped(changed("flow.oc", r"flow\.hds", "out/flow.hds", files))).canonical.files
    assert all(re.fullmatch(r"file\d+\.dat|mfsim\.nam", name) for name in written)
    assert not re.search(rb"[/\\:]|\.\.|flow\.\w", b"".join(written.values()).replace(b"OPEN/CLOSE", b""))


def test_notes_that_the_program_skips_are_not_taken_for_files():
    files = changed("flow.nam", r"flow\.npf .*", "flow.npf npf sand / gravel", SITE)
    files["flow.ic"] += "OPEN/CLOSE old_heads.txt\n"
    assert read_model(zipped(files)).structure.shape == (3, 13, 24)
    with pytest.raises(InputError, match="parent folder"):
        read_model(zipped(files | {"flow.ic": "OPEN/CLOSE ../x\n" + SITE["flow.ic"]}))


def test_links_and_members_outside_the_archive_are_refused():
    link, buffer = zipfile.ZipInfo("k.txt"), io.BytesIO(zipped(SITE))
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(link, "elsewhere")
    with pytest.raises(InputError, match=r"'k\.txt' is a link"):
        read_model(buffer.getvalue())
    for name, fault in (
        ("../x", "parent folder"),
        ("a\\..\\..\\x", "parent folder"),
        ("/x", "absolute"),
        ("C:/x", "drive"),
    ):
        with pytest.raises(InputError, match=fault):
            read_model(zipped(SITE | {name: "1"}))


def test_an_archive_that_expands_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(bundle, "MAX_EXPANDED_BYTES", 1 << 20)
    with pytest.raises(TooLargeError, match="expand to more than 1 MB"):
        read_model(zipped(WITH_MORE | {"rates.txt": " " * (2 << 20)}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed("mfsim.nam", r"gwt6 .*", ""), "no transport model.*Add a GWT6"),
        (changed("mfsim.nam", r"gwf6 .*", ""), "no flow model"),
        (changed("mfsim.nam", r"GWF6-GWT6 .*", ""), "GWF6-GWT6 exchange"),
        (changed("mfsim.nam", "gwt6", "gwf6 flow.nam other\ngwt6"), "2 flow models"),
        (changed("flow.nam", "DIS6", "DISU6"), "not DISU6"),
        (changed("flow.nam", r"flow\.npf", "other.npf"), r'flow.nam, line \d+: the archive has no file "other.npf"'),
        (changed("flow.dis", r"NROW +13", "NROW 999999999"), "more than the 2,000,000 cells"),
        (changed("transport.dis", r"NROW +13", "NROW 12"), "must have the same grid"),
        (changed("flow.npf", "END griddata", ""), "GRIDDATA has no END"),
        (changed("flow.ic", r"CONSTANT .*", "CONSTANT nan"), "NAN is not a number"),
        (changed("rates.txt", ".+", "OPEN/CLOSE rates.txt"), "leads back to itself"),
        (changed("flow.ic", r"CONSTANT .*", "OPEN/CLOSE heads.obs (BINARY)"), "holds text that names files"),
        (SITE | {"flow.ic": SITE["flow.ic"].encode("utf-16")}, "flow.ic is not plain text"),
        ({f"{top}/{name}": text for top in ("gwf", "gwt") for name, text in SITE.items()}, "holds 2 simulations"),
        ({name: text for name, text in SITE.items() if name != "mfsim.nam"}, "no mfsim.nam"),
        ({"a.nam": "LIST 2 a.list\nBAS6 13 a.bas\n", "a.bas": "FREE"}, "MODFLOW-2005.*mf5to6"),
        ({"a.btn": "title"}, "MT3D.*GWT model"),
        ("LIST 2 a.list\nBAS6 13 a.bas\n", "mf5to6"),
        (SITE["mfsim.nam"], "Upload a .zip of the whole folder"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused_with_the_remedy(content, message):
    with pytest.raises(InputError, match=message):
        read_model(zipped(content) if isinstance(content, dict) else content.encode())


def test_the_program_explains_a_fault_under_the_users_own_file_name(client, modflow):
    response = client.post("/v1/networks", content=zipped(changed("transport.adv", "upstream", "sideways", SITE)))
    assert response.status_code == 422 and re.search(r"Unknown scheme.*transport\.adv", response.json()["detail"])


def test_without_the_program_or_flopy_an_upload_says_how_to_get_them(monkeypatch, tmp_path):
    monkeypatch.setenv("HEADWATER_MODFLOW", str(tmp_path / "absent"))
    monkeypatch.setitem(sys.modules, "flopy", None)
    with pytest.raises(InputError, match=r"conda-forge modflow6.*\.\[modflow\].*absent, which is not a program"):
        inspect(read_model(zipped(SITE)))
