import pytest

from permlab import InputError, Layer, effective_k

LAYERS = [Layer(1.0, 1e-4), Layer(1.0, 1e-6)]


@pytest.mark.parametrize(("mean", "k"), [("Harmonic", 2 / 1.01e6), (" harmonic", 2 / 1.01e6), ("GEOMETRIC", 1e-5)])
def test_a_mean_is_known_in_any_letter_case(mean, k):
    assert effective_k(LAYERS, mean) == pytest.approx(k)


def test_an_unknown_mean_is_an_error():
    with pytest.raises(InputError, match="did you mean 'harmonic'"):
        effective_k(LAYERS, "harmonik")
