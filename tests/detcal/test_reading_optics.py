"""Tables of states and analysers, in each of their forms."""

import numpy as np
import pytest

from characterize import InputError
from detcal.results import read_stokes

# H, V, D and R.
EXPECTED = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]]
FORMS = [
    "name,s1,s2,s3\nZ0,1,0,0\nZ1,-1,0,0\nX0,0,1,0\nX1,0,0,1\n",
    "State;S0;S1;S2;S3\nd;2,5;0;2,5;0\nH;2;2;0;0\nV;1;-1;0;0\nA;3;0;0;3\n",
    "name,h,v\nZ0,1,0\nZ1,0,1\nX0,1,1\nX1,0.5-0.5i,0.5+0.5i\n",
    "name,Ex,Ey\nZ0,1+0j,0j\nZ1,0j,1+0j\nX0,(1+0j),(1+0j)\nX1,1+0j,1j\n",
    "name,h_re,h_im,Re(v),Im(v)\nZ0,1,0,0,0\nZ1,0,0,0,1\nX0,1,0,1,0\nX1,1,0,0,1\n",
    "name,angle (deg),ellipticity (°)\nH,0,0\nV,90,0\nD,45,0\nA,10,45\n",
    f"name,theta_deg,phi [rad]\nH,0,0\nV,180,0\nD,90,0\nA,90,{np.pi / 2}\n",
]


def read(tmp_path, text, what="analyser"):
    (tmp_path / "optics.csv").write_text(text, encoding="utf-8")
    return read_stokes(tmp_path / "optics.csv", what)


@pytest.mark.parametrize("text", FORMS)
def test_every_form_has_the_optical_convention(tmp_path, text):
    assert np.allclose(read(tmp_path, text).vectors, EXPECTED)


def test_a_missing_state_is_the_opposite_of_its_partner(tmp_path):
    found = read(tmp_path, "name,angle (deg)\nH,0\nV,90\nA,-45\n", "state")
    assert found.given == ("Z0", "Z1", "X1") and np.allclose(found.vectors[2], [0, 1, 0])


@pytest.mark.parametrize(
    ("text", "what", "message"),
    [
        ("name,angle\nH,0\nV,90\nD,45\n", "state", "needs a unit"),
        ("name,angle (deg)\nH,0\nV,90\nD,45\n", "analyser", "no row for the analyser X1"),
        ("name,angle (deg)\nH,0\nZ0,90\nD,45\n", "state", "line 3: a second row for Z0"),
        ("name,angle (deg)\nH,0\nV,90\nR,45\n", "state", "line 4: the name must be"),
        ("name,angle (deg)\nH,0\nV,1\nD,45\n", "state", "almost the same"),
        ("name,s1,s2,s3\nH,1,0,0\nV,-0.9,0,0\nD,0,1,0\n", "state", "line 3: .* pure"),
        ("name,s1,s2,s3\nH,1,0,0\nV,-1,,0\nD,0,1,0\n", "state", "line 3: the cell of s2 is empty"),
        ("name,h,v\nH,1,0\nV,0,0\nD,1,1\n", "state", "line 3: the power"),
        ("name,h,v\nH,1,0\nV,0,one\nD,1,1\n", "state", "line 3: v must be a complex number"),
        ("name,s1,s2\nH,1,0\nV,-1,0\nD,0,1\n", "state", "needs the columns s1, s2, s3"),
    ],
)
def test_a_refusal_names_file_line_and_cause(tmp_path, text, what, message):
    with pytest.raises(InputError, match=f"optics.csv.*{message}"):
        read(tmp_path, text, what)
