"""The design infiltration rate of a profile in which a material is one of the layers."""

from permlab.sheet.profile import Profile
from permlab.soils.fits.models import median_k
from permlab.soils.infiltration import Design, Layer, design
from permlab.soils.materials import MaterialReport
from permlab.soils.typical import predicted_k


def design_for(profile: Profile, report: MaterialReport) -> Design | None:
    """None while a layer needs the material's k, and there is neither a measurement nor a prediction."""
    own, layers = _own_k(report), []
    for layer in profile.layers:
        if (known := (layer.k, "stated") if layer.k else own) is None:
            return None
        layers.append(Layer(layer.thickness, known[0], layer.name or ("" if layer.k else report.material), known[1]))
    return design(layers, profile.gradient, profile.siltation, profile.aspect, profile.mean)


def _own_k(report: MaterialReport) -> tuple[float, str] | None:
    for permeant in ("water", "air"):
        if ks := [m.k_m_s for m in report.stages if m.k_m_s and not m.excluded and m.permeant == permeant]:
            return median_k(ks), f"measured in {permeant}"
    predicted = predicted_k(report)
    return (predicted.k_m_s, predicted.method or "") if predicted else None
