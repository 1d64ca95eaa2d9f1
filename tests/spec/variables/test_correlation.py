import numpy as np
import pytest

RHO = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
THREE = """
random: {a: &n {dist: normal, mean: 0, std: 1}, b: *n, c: *n}
correlation: [{variables: [a, b, c], %s}]
limit_states: {only: {g: 7 - a - b - c}}
"""
FIELD = """
constants: {xs: [0, 10, 0, 10], zs: [0, 0, 2, 2]}
random: {su: {at: %s, dist: normal, mean: 0, std: 1, correlation: {exponential: %s}}}
limit_states: {only: {g: 9 - sum(su)}}
"""


def correlations(problem):
    factor = problem.joint(problem.start).from_normal(np.eye(len(problem.random)))
    return factor @ factor.T


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,1,0.5,0.2\nb,0.5,1,-0.3\nc,0.2,-0.3,1\n",
        "Correlations\n\n;c;d;a;b\nc;1\nd;0;1\na;0,2;0,1;1\nb;-0,3;0;0,5;1,000\n",
        "a,b,c\n1,0.5,0.2\n,1,-0.3\n,,1\n",
        "1.0 0.5 0.2\n0.5 1.0 -0.3\n0.2 -0.3 1.0\n",
    ],
)
def test_a_matrix_in_a_file(read, tmp_path, text):
    (tmp_path / "r.csv").write_text(text)
    assert correlations(read(THREE % "matrix: r.csv")) == pytest.approx(RHO)


def test_a_triangle_of_rank_correlations(read):
    problem = read(THREE % "matrix: [[1], [0.5, 1], [0.2, -0.3, 1]], spearman: true")
    assert correlations(problem) == pytest.approx(2 * np.sin(np.pi / 6 * RHO))


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ("[[1, 0.5], [0.5, 1]]", "2 rows of up to 2 numbers, for 3 variables"),
        ("[[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]", "both 0.5 and 0.4 for `a` and `b`"),
        ("[[4], [0.5, 1], [0, 0, 1]]", "not covariances"),
        ("[[1], [0.9, 1], [0.9, -0.9, 1]]", "contradict each other"),
        ("r.csv", "`c` stands 0 times"),
    ],
)
def test_a_matrix_is_refused(refusal, tmp_path, matrix, words):
    (tmp_path / "r.csv").write_text(",a,b,x\na,1,0,0\nb,0,1,0\nx,0,0,1\n")
    (message,) = refusal(THREE % f"matrix: {matrix}")
    assert words in message


@pytest.mark.parametrize(("lengths", "steps"), [("{z: 1, x: 20}", (0.5, 2)), ("4", (2.5, 0.5))])
def test_a_field_in_a_plane(read, lengths, steps):
    found = correlations(read(FIELD % ("{x: xs, z: zs}", lengths)))
    assert found[0] == pytest.approx(np.exp(-np.array([0, *steps, np.hypot(*steps)])))


@pytest.mark.parametrize(
    ("at", "lengths", "words"),
    [
        ("{x: xs, z: [0, 2]}", "1", "x has 4 and z has 2 values"),
        ("{x: xs, z: zs}", "{x: 1}", "`z` is missing"),
        ("{x: xs, z: zs}", "{x: 1, z: 0}", "give a positive one"),
        ("xs", "{x: 1}", "the positions are not"),
    ],
)
def test_a_field_is_refused(refusal, at, lengths, words):
    (message,) = refusal(FIELD % (at, lengths))
    assert words in message
