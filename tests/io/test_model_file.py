import json

import pytest

from piderisk import Empirical, Gamma, Layer, ModelError, PhaseType, RiskModel, load

TOML = """# Brandskader på Sjælland
arrivals = 2
premium = "where(x < 4, 9, 8)"
[claims]
kind = " Gamma"
shape =\u00a02
scale = 1.5
"""
MODEL = RiskModel(Gamma(2, 1.5), arrivals=2, premium="where(x < 4, 9, 8)")


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "model.txt").write_bytes(text.encode(encoding))
        return load(tmp_path / "model.txt")

    return loaded


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_change_nothing(loaded, encoding, end):
    assert loaded(TOML.replace("\n", end), encoding) == MODEL
    assert loaded(json.dumps(MODEL.to_dict(), indent=1).replace("\n", end), encoding) == MODEL


@pytest.mark.parametrize("kind", ["phase_type", "PHASE_TYPE", "Phase-type", "PhaseType"])
def test_a_kind_may_be_written_as_it_is_spoken(loaded, kind):
    model = loaded(f'loading = 0.1\nclaims = {{kind = "{kind}", initial = [1], generator = [[-1]]}}')
    assert model.claims == PhaseType([1], [[-1]])


def test_a_loss_file_is_looked_for_beside_the_model(loaded, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "fire.csv").write_text("Nr;Loss\n1;1.250\n2;300\n")
    text = """loading = 0.1
        [claims]
        kind = "layer"
        limit = inf
        claims = {kind = "empirical", file = 'data\\fire.csv', column = "Loss", decimal = ","}"""
    assert loaded(text).claims == Layer(Empirical([1250, 300]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("loading = 0,1", "line 1.*decimal point"),
        ("loading = 0.1\nclaims.kind = “gamma”", "line 2.*straight quotes"),
        ("premium = 1 + x", "in quotes"),
        ('{"premium": 1, "premium": 2}', "given twice"),
        ('{"premium": NaN}', "premium: nan"),
        ("premium = 1979-05-27", "premium: datetime"),
        ("premium = 1\nintrest = 0.1", "Did you mean 'interest'"),
        ('premium = 1\nclaims = {kind = "gama"}', "claims.kind: .*Did you mean 'gamma'"),
        ('premium = 1\nclaims = {kind = "gamma", shape = 1}', "claims.scale: missing"),
        ('premium = 1\nclaims = {kind = "empirical", file = "none.csv"}', "claims.file: .*does not exist"),
        ('premium = 1\nclaims = {kind = "empirical", file = "a", colum = 1}', "Did you mean 'column'"),
        ('premium = 1\nclaims = {kind = "scipy", name = "gamma", self = 1}', "claims.self: unknown key"),
        pytest.param("premium = " + "9" * 5000, "not valid TOML", id="huge integer"),
        pytest.param("premium = " + "[" * 9000, "32 deep", id="deep TOML"),
        pytest.param('{"a":' * 9000, "32 deep", id="deep JSON"),
        pytest.param(
            "premium = 1\nclaims = " + '{kind = "layer", claims = ' * 33 + "[1]" + "}" * 33, "32 deep", id="layers"
        ),
        pytest.param('premium = "' + "x+" * 1000 + '1"', "2,000", id="long expression"),
    ],
)
def test_a_bad_file_is_refused(loaded, text, message):
    with pytest.raises(ModelError, match=message):
        loaded(text)


def test_dots_in_a_comment_are_not_nesting(loaded):
    assert loaded("# " + "a." * 50 + "\n" + TOML) == MODEL


def test_a_key_below_a_section_is_sent_to_the_top(tmp_path):
    (tmp_path / "m.toml").write_text('[claims]\nkind = "exponential"\nmean = 1\nloading = 0.2')
    with pytest.raises(ModelError, match=r"claims\.loading: .* above the first"):
        load(tmp_path / "m.toml")
