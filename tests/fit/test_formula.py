import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest

from derive.errors import InputError
from derive.fit.formula import check_rank, merge_codings, read_covariates


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "age": rng.uniform(30, 80, 90),
            "dose": rng.uniform(1, 2, 90),
            "ph.ecog": rng.integers(0, 3, 90),
            "weight (kg)": rng.normal(70, 5, 90),
            "g": rng.choice(["poor", "good", "medium"], 90),
            "class": rng.choice(["b", "a"], 90),
            "h": rng.choice(["y", "x"], 90),
        }
    )


def design(x, data):
    return read_covariates(x, data, rows=len(data)).design()


@pytest.mark.parametrize(
    "formula",
    [
        "age + g",
        "g * age",
        "g * h * dose",
        "0 + g:h",
        "0 + g + h",
        "g / age",
        "age:g",
        "(age + dose + h)**2",
        "np.log(age) + I(dose**2) + C(`ph.ecog`)",
        "C(g, Treatment('medium'))",
        "scale(age) + center(dose)",
        "bs(age, df=5) + poly(dose, 2):h",
    ],
)
def test_the_columns_are_those_of_formulaic(data, formula):
    ours, names = design(formula, data).with_intercept()
    theirs = np.asarray(formulaic.model_matrix(formula, data))
    assert ours.shape == theirs.shape == (90, len(names))
    for column in theirs.T:
        assert np.isclose(ours, column[:, None]).all(axis=0).any()


def test_terms_keep_their_order_and_the_first_level_is_the_reference(data):
    names = ("dose:age", "g[T.medium]", "g[T.poor]", "age")
    assert design("dose:age + G + AGE + age", data).names == names


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ph.ecog", lambda d: d["ph.ecog"]),
        ("Weight (KG)", lambda d: d["weight (kg)"]),
        ("~ log(`weight (kg)` + ph.ecog)", lambda d: np.log(d["weight (kg)"] + d["ph.ecog"])),
        ("I(-age^2 / 10 + 1)", lambda d: -(d.age**2) / 10 + 1),
        ("I((age > 50) & (g == 'good'))", lambda d: (d.age > 50) & (d.g == "good")),
        ("class", lambda d: d["class"] == "b"),
        ("as.factor(class)", lambda d: d["class"] == "b"),
        ("C(h, reference='y')", lambda d: d.h == "x"),
        ("Q('weight (kg)')", lambda d: d["weight (kg)"]),
    ],
)
def test_terms_mean_what_they_say(data, formula, expected):
    np.testing.assert_allclose(design(formula, data).matrix[:, 0], expected(data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("agee", "Did you mean 'age'"),
        ("lgo(age)", "Did you mean 'log'"),
        ("age +", "Join terms"),
        ("dose ~ age", "covariates alone"),
        ("age^2", r"I\(age\^2\)"),
        ("log(age - 50)", "row .*not a finite number"),
        ("log(g)", "not a number"),
        ("C(g, reference='god')", "Did you mean 'good'"),
        ("print(age)", "no function 'print'"),
        ("I(age.sum())", "no function"),
        ("I([x for x in age])", "term"),
        ("I(age * 9**9**9**9)", "not a finite number"),
    ],
)
def test_a_faulty_formula_is_explained(data, formula, message):
    with pytest.raises(InputError, match=message):
        design(formula, data)


def test_names_and_values_are_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    table = pd.DataFrame({code: [1.0, 2.0, 4.0], "g": [code, "a", "a"]})
    assert design(table, table).names == (code, f"g[T.{code}]")
    assert design(f"`{code}` * g", table).matrix.shape == (3, 3)
    assert not (tmp_path / "ran").exists()


def test_a_stray_word_in_a_frame_names_its_row(data):
    data["age"] = data["age"].astype(object)
    data.loc[7, "age"] = "old"
    for x in "age", data[["age"]], data[["age"]].to_numpy():
        with pytest.raises(InputError, match=r"row 7.*'old', which is not a number"):
            design(x, data)


def test_a_level_goes_with_its_last_row(data):
    data.loc[data.g == "good", "age"] = np.nan
    covariates = read_covariates("log(age) + g", data, rows=90)
    np.testing.assert_array_equal(covariates.missing, data.g == "good")
    assert covariates.design().names == ("log(age)", "g[T.poor]")


def test_categories_that_differ_in_case_get_a_note():
    (note,) = read_covariates("g", {"g": ["Male", "male", "female"]}, rows=3).notes
    assert "'Male', 'male'" in note


def test_a_coding_pickles_and_codes_new_rows_alike(data):
    fitted = design("scale(age) * g + bs(dose, df=4) + C(ph.ecog)", data)
    coding = pickle.loads(pickle.dumps(fitted.coding))
    np.testing.assert_allclose(coding.matrix(data[:2]), fitted.matrix[:2])
    np.testing.assert_allclose(coding.matrix(data.iloc[5].to_dict()), fitted.matrix[5:6])
    assert np.isnan(coding.matrix(data[:1].assign(g=None))).all()
    with pytest.raises(InputError, match="'superb', which no fitted row had"):
        coding.matrix(data[:1].assign(g="superb"))


def test_partitions_are_coded_alike(data):
    parts = [part for _, part in data.groupby("g")]
    coding = merge_codings([read_covariates("g * age", p, rows=len(p)).coding() for p in parts])
    np.testing.assert_array_equal(coding.matrix(data), design("g * age", data).matrix)


def test_an_array_is_used_as_it_is():
    x = np.arange(6.0).reshape(3, 2)
    fitted = read_covariates(x, rows=3).design()
    assert np.shares_memory(fitted.matrix, x)
    assert fitted.names == ("x1", "x2")
    assert fitted.coding.matrix([7, 8]).tolist() == [[7, 8]]
    x[1, 1] = np.nan
    assert read_covariates(x, rows=3).missing.tolist() == [False, True, False]


def test_collinear_columns_are_named_and_a_timestamp_is_not_one():
    a, b, c = np.random.default_rng(1).normal(size=(3, 20_000))
    check_rank(np.column_stack([a + 1.7e9, b * 1e-9, c]), "abc", intercept=True)
    with pytest.raises(InputError, match="'d' is collinear with 'a', 'c', so"):
        check_rank(np.column_stack([a, b, c, 3 + a - 2 * c, b**2]), "abcde", intercept=True)
    with pytest.raises(InputError, match="'b' is constant"):
        check_rank(np.column_stack([a, 0 * b + 0.1]), "ab", intercept=True)
