"""The two networks, against torch's own layers, principal components and pandas."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import iqr
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.stored import pack
from wheeltap.models.training import train
from wheeltap.settings import Settings

BOTH = pytest.mark.parametrize("name", ["autoencoder", "lstm-autoencoder"])


def curve(rows, seed):
    """Simulated: four sensors that are curved functions of one slowly swinging load."""
    rng = np.random.default_rng(seed)
    load = np.sin(np.arange(rows) / 8)
    values = np.column_stack([load, load**2, np.sin(3 * load), np.abs(load)])
    return values + rng.normal(0, 0.02, values.shape)


TRAIN = curve(1_000, 0)


@pytest.fixture(scope="module")
def lstm():
    return make_detector("lstm-autoencoder", window=4, smoothing=1, code=3, steps=150).fit(TRAIN)


def layer(kind, weights, prefix, *sizes, **options):
    made = kind(*sizes, dtype=torch.float64, **options)
    made.load_state_dict({key: torch.tensor(weights[prefix(key)]) for key in made.state_dict()})
    return made.requires_grad_(False)


def test_the_autoencoder_scores_as_torch_layers_with_its_weights_do():
    fitted = make_detector("autoencoder", code=2, hidden=8, steps=50).fit(TRAIN)
    first, second, third, fourth = (
        layer(torch.nn.Linear, fitted.weights_, lambda key, n=n: f"{key}{n}", *sizes)
        for n, sizes in enumerate([(4, 8), (8, 2), (2, 8), (8, 4)])
    )
    network = torch.nn.Sequential(first, torch.nn.Tanh(), second, third, torch.nn.Tanh(), fourth)
    rows = torch.tensor(scale(TRAIN))
    np.testing.assert_allclose(fitted.anomaly_score(TRAIN), ((network(rows) - rows) ** 2).mean(1))


def test_the_lstm_scores_as_torch_layers_with_its_weights_do(lstm):
    def named(name, kind, *sizes, **options):
        return layer(kind, lstm.weights_, lambda key: f"{name}.{key}", *sizes, **options)

    spans = torch.tensor(scale(TRAIN)).unfold(0, 4, 1).transpose(1, 2)
    _, (last, _) = named("encoder", torch.nn.LSTM, 4, 16, batch_first=True)(spans)
    code = named("code", torch.nn.Linear, 16, 3)(last[0])
    decoder = named("decoder", torch.nn.LSTM, 3, 16, batch_first=True)
    rebuilt = named("output", torch.nn.Linear, 16, 4)(decoder(code[:, None].repeat(1, 4, 1))[0])
    errors = ((rebuilt - spans) ** 2).mean((1, 2)).sqrt()
    np.testing.assert_allclose(lstm.anomaly_score(TRAIN)[3:], errors)
    assert errors.mean() < 0.3


def test_learns_curves_that_principal_components_cannot():
    score = make_detector("autoencoder", code=2).fit(TRAIN).anomaly_score(curve(500, 1))
    flat = 1 - PCA(2).fit(scale(TRAIN)).explained_variance_ratio_.sum()
    assert score.mean() < flat / 3


def test_the_code_is_as_wide_as_the_hidden_causes():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(500, 3)).repeat(4, axis=1) + rng.normal(0, 0.1, (500, 12))
    assert make_detector("autoencoder", steps=1).fit(rows).chosen()["code"] == 3


def test_l1_shrinks_the_code():
    def size(l1):
        w = make_detector("autoencoder", code=3, l1=l1, steps=200).fit(TRAIN).weights_
        hidden = np.tanh(scale(TRAIN) @ w["weight0"].T + w["bias0"])
        return np.abs(hidden @ w["weight1"].T + w["bias1"]).mean()

    assert size(0.05) < size(0) / 3


def test_the_lstm_sees_ordinary_rows_in_a_strange_order(lstm):
    shuffled = np.random.default_rng(0).permutation(TRAIN)
    assert (
        np.median(lstm.anomaly_score(shuffled)) > lstm.own_threshold(lstm.anomaly_score(TRAIN))[0]
    )


def test_the_filter_is_a_running_median_that_drops_a_lone_window(lstm):
    smooth = make_detector("lstm-autoencoder", window=4, smoothing=9, code=3, steps=150).fit(TRAIN)
    rows = TRAIN.copy()
    rows[500, 0] += 50
    raw, score = lstm.anomaly_score(rows), smooth.anomaly_score(rows)
    np.testing.assert_allclose(score[8:], pd.Series(raw).rolling(9).median()[8:])
    assert raw.max() > 10 * score[8:].max()


def test_a_model_takes_the_boxplot_fence_of_held_out_errors():
    frame = pd.DataFrame(TRAIN, pd.date_range("2024", periods=1_000, freq="1min"), list("abcd"))
    options = {"detector": "lstm-autoencoder", "detector_options": {"steps": 50, "smoothing": 1}}
    training = train(frame, None, Settings.parse(options))
    errors = training.unseen.dropna()
    assert training.model.threshold == pytest.approx(
        errors.quantile(0.75) + 3 * iqr(errors), rel=1e-4
    )


def test_the_filter_does_not_lower_the_fence():
    noise = np.random.default_rng(0).normal(size=(6_000, 6))
    fences = []
    for smoothing in (1, 5):
        fitted = make_detector("lstm-autoencoder", smoothing=smoothing, steps=25).fit(noise[:500])
        fences.append(fitted.own_threshold(fitted.anomaly_score(noise[500:]))[0])
    assert fences[1] == pytest.approx(fences[0], rel=0.1)


@BOTH
def test_a_warm_start_goes_on_from_the_old_weights_and_leaves_them_alone(name):
    old = make_detector(name, steps=150).fit(TRAIN)
    before, later = old.anomaly_score(TRAIN), curve(600, 2)
    warm, cold = make_detector(name, steps=5), make_detector(name, steps=5)
    warm.warm_start(old)
    errors = [np.nanmean(detector.fit(later).anomaly_score(later)) for detector in (warm, cold)]
    assert errors[0] < errors[1] / 2
    assert (warm.chosen()["warm_started"], cold.chosen()["warm_started"]) == (True, False)
    np.testing.assert_array_equal(old.anomaly_score(TRAIN), before)


@BOTH
def test_starts_afresh_after_another_kind_or_other_sensors(name):
    for old in (make_detector("zscore").fit(TRAIN), make_detector(name, steps=1).fit(TRAIN[:, :3])):
        new = make_detector(name, steps=1)
        new.warm_start(old)
        assert not new.fit(TRAIN).chosen()["warm_started"]


@BOTH
def test_follows_its_own_seed_and_leaves_global_state_alone(name):
    def state():
        legacy = np.random.get_state()[1:3]  # noqa: NPY002
        return torch.get_rng_state().tolist(), str(legacy), torch.get_num_threads()

    before = state()
    fits = [make_detector(name, steps=5, seed=seed).fit(TRAIN) for seed in (1, 1, 2)]
    same, again, other = (fitted.anomaly_score(TRAIN)[-1] for fitted in fits)
    assert same == again != other
    assert state() == before


def test_scoring_does_not_import_torch(lstm, tmp_path):
    document, arrays = pack(lstm)
    np.savez(tmp_path / "arrays.npz", **arrays)
    script = (
        "import sys, numpy as np; from wheeltap.models.stored import unpack;"
        f"unpack({document!r}, dict(np.load(sys.argv[1]))).anomaly_score(np.ones((9, 4)));"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "arrays.npz"]).returncode == 0


@BOTH
def test_watches_a_single_sensor(name):
    fitted = make_detector(name, steps=50).fit(TRAIN[:, :1])
    assert fitted.anomaly_score(TRAIN[:, :1] + 5)[-1] > 5 * np.nanmax(
        fitted.anomaly_score(TRAIN[:, :1])
    )


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("autoencoder", "code", 0),
        ("autoencoder", "hidden", 10**6),
        ("autoencoder", "l1", -1),
        ("autoencoder", "steps", "many"),
        ("lstm-autoencoder", "window", 2.5),
        ("lstm-autoencoder", "smoothing", 0),
    ],
)
def test_names_a_bad_parameter(name, parameter, value):
    with pytest.raises(InputError, match=parameter):
        make_detector(name, **{parameter: value}).fit(TRAIN)


def test_says_when_no_stretch_holds_a_window():
    with pytest.raises(InputError, match="shorter window"):
        make_detector("lstm-autoencoder", window=20).fit(TRAIN[:15])
