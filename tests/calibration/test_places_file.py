from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfirs_blocks import InputError
from nfirs_blocks.calibration.places_file import parse_places, read_places


@pytest.mark.parametrize(
    "raw",
    [
        b"x_m,y_m,z_m\n1.5,-0.25,0\n2,1,0.1",
        "x_m;y_m;z_m\r\n1,5;-0,25;0\r\n;;\r\n2;1;0,1\r\n".encode("utf-8-sig"),
        "Lab 2\n\nname\tZ (m)\tX (m)\tY (m)\na\t0\t1.5\t−0.25\nb\t.1\t2\t1\n".encode("utf-16"),
        b"# x_m y_m z_m\n 1.5e0  -0.25 0\n# moved the tripod\n2 1 0.1 \n",
        b'"x_cm","y_cm","z_mm","note"\n150,-25,0,"door, open"\n200,100,100\n',
        "name,x,y,z\nTür,1.5,-0.25,0\nB,2,1,0.1\nTotal,3.5,0.75,0.1\n".encode("cp1252"),
        b"Places in cm, panel at 1.2 m\nx,y,z\n150,-25,0\n200,100,10\n",
        b"Measured in the lab by M. Ruiz\nx,y,z\n1.5,-0.25,0\n2,1,0.1\n",
        b"x,y,z\ncm,[cm],mm\n150,-25,0\n200,100,100\n",
        b"x;y;z\n1,5 m;-25 cm;0\n2m;1000 mm;0,1\n",
        b"x (ft),y_in,z in cm\n4.92126,-9.84252,0\n6.56168,39.37008,10\n",
    ],
)
def test_places_as_people_save_them(tmp_path, raw):
    (tmp_path / "p.csv").write_bytes(raw)
    assert np.allclose(read_places(tmp_path / "p.csv"), [[1.5, -0.25, 0], [2, 1, 0.1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n", "needs a header"),
        ("x_m,y_m,z_m\n", "no places"),
        ("x_m,y_m,z_m\n1,5,0,2,0,1\n", "decimal commas"),
        ("x_m,y_m,z_m\n1,2\n", "z in line 2"),
        ("x_m,y_m,z_m\n#REF!,2,3\n", "x in line 2"),
        ("x_m,y_m,z_m,x_cm\n1,2,3,4\n", "two columns for x"),
        ("x_m,y_m,z_m\n" + "1,2,3\n" * 257, "the limit is 256"),
    ],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_places(text)


@given(st.text('xyz_m,;\t"#\n\0 .-1e', max_size=40))
def test_any_text_gives_places_or_a_refusal(text):
    with suppress(InputError):
        places_m = parse_places(f"x_m,y_m,z_m\n{text}")
        assert places_m.shape[1] == 3 and np.isfinite(places_m).all()
