import pickle
import re

import numpy as np
import pytest

import nfirs_blocks as nfirs
from capture_forms import (
    SWEEP_FORMS,
    assert_refused,
    make_scenario,
    noise,
    read_all,
    save_sweeps,
    sweep_text,
)
from nfirs_blocks.captures.analyser_csv import parse_analyser_csv

ONE_SWEEP = make_scenario(slots=1, frames=1)
ROW = noise(1, 1, 1, 4)


def one_sweep(tmp_path, form, change=str, encoding="utf-8"):
    (path,) = save_sweeps(tmp_path / form, form, ROW, ONE_SWEEP).iterdir()
    path.write_bytes(change(path.read_text(encoding="utf-8")).encode(encoding))
    return path


@pytest.mark.parametrize("form", SWEEP_FORMS)
def test_a_folder_or_a_pattern_reads_in_natural_order(tmp_path, form):
    tensors = noise(2, 5, 3, 4)
    folder = save_sweeps(tmp_path / "mesure été [1]", form, tensors)
    (folder / "notes.txt").write_text("left alone")
    np.testing.assert_allclose(read_all(folder), tensors, rtol=1e-12)
    np.testing.assert_allclose(read_all(tmp_path / "mesure*" / "pattern*"), tensors, rtol=1e-12)
    np.testing.assert_allclose(read_all(folder / "pattern*"), tensors, rtol=1e-12)


@pytest.mark.parametrize("form", ["ri.s2p", "ri.csv"])
def test_another_parameter_can_be_chosen(tmp_path, form):
    assert (read_all(one_sweep(tmp_path, form), ONE_SWEEP, parameter="s11") == 0.1 + 0.2j).all()
    assert_refused(one_sweep(tmp_path, form), "S31", ONE_SWEEP, parameter="S31")


@pytest.mark.parametrize(
    ("form", "change", "encoding"),
    [
        ("db.s2p", str, "cp1252"),
        ("db.s2p", lambda text: text.replace("\n", "\r\n"), "utf-16"),
        ("db.csv", lambda text: text.replace("\n", ",,\r\n"), "utf-8-sig"),
        ("db.csv", lambda text: text.replace(",", ";").replace(".", ","), "utf-8"),
        ("db.csv", lambda text: text.replace(",", "\t"), "utf-16"),
        ("db.csv", lambda text: text.replace("(DEG)", " Phase(°)"), "cp1252"),
        ("db.csv", lambda text: text.replace("000000,", ",").replace("(Hz)", " (MHz)"), "utf-8"),
        ("db.csv", lambda text: re.sub(r"(?m)^([F\d].*?),(.*)", r"\2,\1", text), "utf-8"),
        ("db.csv", lambda text: re.sub("BEGIN.*|END", "", text), "utf-8"),
    ],
)
def test_sweeps_as_people_save_them(tmp_path, form, change, encoding):
    tensors = read_all(one_sweep(tmp_path, form, change, encoding), ONE_SWEEP)
    np.testing.assert_allclose(tensors, ROW, rtol=1e-12)


@pytest.mark.parametrize(
    ("form", "change", "cause"),
    [
        ("db.csv", lambda text: text.replace("END", ""), "BEGIN has no END"),
        ("db.csv", lambda text: text + text, "2 tables hold S21"),
        ("db.csv", lambda text: text.replace("S21(DEG)", "S12(DEG)"), "S21 needs columns"),
        ("db.csv", lambda text: text.replace(".", ","), "line 6 has 9 cells"),
        ("db.csv", lambda text: text.replace("5504000000", "n/a"), "line 10: 'n/a'"),
        ("db.csv", lambda text: text.replace("5500000000", "5504000000"), "2 points at 5504000000"),
        ("db.s2p", lambda text: text.replace("GHz", "MHz"), "it has 9 from 5488000 to"),
        ("db.s2p", lambda text: text.replace("#", "!"), "no option line"),
        ("db.s2p", lambda text: text.replace(".", ","), "decimal points"),
        ("db.s2p", lambda text: text[:-12], "is cut"),
        ("db.s2p", lambda text: "[Version] 2.0\n[Number of Ports] 99999\n" + text, "64 ports"),
    ],
)
def test_a_bad_sweep_is_named(tmp_path, form, change, cause):
    assert_refused(one_sweep(tmp_path, form, change), f"pattern 1 .*{cause}", ONE_SWEEP)


def test_a_missing_file_or_a_mixed_folder_is_refused(tmp_path):
    assert_refused(tmp_path, "holds no Touchstone or CSV")
    save_sweeps(tmp_path, "db.csv", noise(14, 4))
    assert_refused(tmp_path, "holds 14 sweeps, but a sounding needs 15")
    save_sweeps(tmp_path, "db.s2p", noise(1, 4))
    assert_refused(tmp_path, r"mixes \.csv and \.s2p")


def test_a_touchstone_file_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    (tmp_path / "trap.s2p").write_bytes(pickle.dumps(Trap()) + b"\n# Hz S RI R 50\n")
    assert_refused(tmp_path / "trap.s2p", "trap.s2p", ONE_SWEEP)
    assert not (tmp_path / "sprung").exists()


FOUR = make_scenario(slots=4, frames=1)
VALUES = 0.01 * noise(1, 4, 1, 4)
PARTS = {
    "re": np.real,
    "im": np.imag,
    "abs": np.abs,
    "db": lambda values: 20 * np.log10(np.abs(values)),
    "rad": np.angle,
    "deg": lambda values: np.angle(values, deg=True),
}


def save_tables(folder, header, parts, unit_hz=1.0, delimiter=","):
    frequencies = (FOUR.carrier_hz + FOUR.ofdm.pilot_offsets_hz) / unit_hz
    for number, row in enumerate(VALUES[0, :, 0]):
        table = np.column_stack([frequencies, *(PARTS[part](row) for part in parts.split())])
        np.savetxt(folder / f"{number}.csv", table, delimiter=delimiter, header=header, comments="")
    return folder


@pytest.mark.parametrize(
    ("header", "parts", "options"),
    [
        ("Frequency,S21_Magnitude,S21_Phase", "db deg", {}),
        ("Frequency,S21_Real,S21_Imaginary", "re im", {}),
        ("# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;", "re im", {"delimiter": ";"}),
        ("freq[Hz];db:Trc1_S21;ang:Trc1_S21", "db deg", {"delimiter": ";"}),
        ("# f re im", "re im", {"delimiter": " "}),
        ("freq,mag,phase", "abs rad", {"unit_hz": 1e9}),
        ("FreqMHz,S21MagDB,S21PhaseDeg", "db deg", {"unit_hz": 1e6}),
        ("f_GHz,angle,amplitude", "deg abs", {"unit_hz": 1e9}),
    ],
)
def test_headers_of_scripts_and_other_analysers(tmp_path, header, parts, options):
    np.testing.assert_allclose(
        read_all(save_tables(tmp_path, header, parts, **options), FOUR), VALUES
    )


@pytest.mark.parametrize(
    ("header", "parts", "units"),
    [("", "re im", "ri"), ("Frequency, Formatted Data, Formatted Data", "db rad", "db,rad")],
)
def test_columns_with_no_names_need_units(tmp_path, header, parts, units):
    assert_refused(save_tables(tmp_path, header, parts), "--units", FOUR)
    np.testing.assert_allclose(read_all(tmp_path, FOUR, units=units), VALUES)


def test_small_phases_are_not_assumed_to_be_degrees(tmp_path):
    assert_refused(save_tables(tmp_path, "f,db,phase", "db im"), "degrees or radians", FOUR)


@pytest.mark.parametrize("half", ["Upper", "Lower"])
@pytest.mark.parametrize("order", ["21_12", "12_21"])
def test_half_a_touchstone_matrix(tmp_path, half, order):
    lines = [
        "[Version] 2.0",
        "# MHz S RI R 50",
        "[Number of Ports] 2",
        f"[Two-Port Data Order] {order}",
    ]
    lines += ["[Number of Frequencies] 1", f"[Matrix Format] {half}", "[Network Data]"]
    (path := tmp_path / "a.ts").write_text("\n".join([*lines, "5500 1 2 3 4 5 6", "[End]"]))
    for parameter in ("S21", "S12"):
        assert read_all(path, make_scenario(1, 1, [0]), parameter=parameter).item() == 3 + 4j


def test_a_folder_of_folders_and_a_stray_file(tmp_path):
    tensors = noise(2, 5, 3, 4)
    for name, tensor in zip(("place 9", "place 10"), tensors, strict=True):
        folder = save_sweeps(tmp_path / name, "ri.s2p", tensor)
    (stray := folder / "thru.s2p").write_text("")
    np.testing.assert_allclose(read_all(tmp_path), tensors)
    assert "'thru.s2p'" in nfirs.open_capture(tmp_path, make_scenario()).notes[0]
    (folder / "pattern 7 ri.s2p").unlink()
    assert_refused(tmp_path, "place 10 holds 14 sweeps.*'thru.s2p' is not named like the rest")
    stray.unlink()
    assert_refused(tmp_path, "place 10 holds 14 sweeps")


@pytest.mark.parametrize(
    "frequencies_hz",
    [
        np.linspace(5.4037e9, 5.6e9, 31),
        np.geomspace(5.2e9, 5.8e9, 41),
        np.r_[5400:5440:4, 5500:5600:10] * 1e6,
    ],
    ids=["even", "logarithmic", "segments"],
)
def test_the_frequencies_come_from_the_files(tmp_path, rng, frequencies_hz):
    link = {
        "carrier_hz": 5.5e9,
        "irs": {"ny": 12, "nz": 12, "slots": 32},
        "bs": {"position_m": [1, -0.6, 0]},
    }
    scenario, user_m = (
        nfirs.scenario_from_dict(link | {"search": {"range_m": [0.5, 6]}}),
        [1.2, 0.5, 0.3],
    )
    elements_m, cable_m = scenario.irs.layout.elements_m, 27.0
    lengths_m = (
        sum(np.linalg.norm(elements_m - end, axis=1) for end in (user_m, [1, -0.6, 0])) + cable_m
    )
    sweeps = scenario.irs.schedule @ np.exp(
        -2j * np.pi * np.outer(lengths_m, frequencies_hz) / 299_792_458
    )
    for number, sweep in enumerate(sweeps + 0.1 * noise(*sweeps.shape)):
        (tmp_path / f"{number}.s2p").write_text(
            sweep_text("ri.s2p", frequencies_hz, sweep), "utf-8"
        )
    capture = nfirs.open_capture(tmp_path, scenario)
    estimate = nfirs.Estimator(capture.scenario).estimate(next(capture.soundings()))
    assert (estimate.status, len(estimate.paths)) == ("ok", 1)
    assert estimate.user.position_m == pytest.approx(user_m, abs=0.01)


def test_an_unwrapped_phase_beside_the_phase_is_passed_over():
    text = "Frequency,S21_Unwrapped Phase,S21_Magnitude,S21_Phase\n1e9,400,-3,40\n2e9,410,-4,50\n"
    assert parse_analyser_csv(text, "S21").parts.tolist() == [[-3, -4], [40, 50]]
