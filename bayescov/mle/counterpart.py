"""The maximum-likelihood fit that a hierarchical model is compared with."""

import numpy as np

from bayescov.model.files import read_settings
from bayescov.model.settings import HierarchicalSettings, MleSettings
from bayescov.support.settings_file import validate

PRIOR_SDS = 2


def _paper(model: HierarchicalSettings) -> MleSettings:
    paper = read_settings("paper" if model.infection_day is None else "paper-onset")
    assert isinstance(paper, MleSettings)
    return paper


def paper_counterpart(model: HierarchicalSettings) -> MleSettings | None:
    """The paper's settings, if they estimate the same rates of the same equations."""
    paper = _paper(model)
    same = all(
        getattr(model, key) == getattr(paper, key) for key in ("system", "constants", "varying")
    )
    return paper if same and not model.shared else None


def each_person_alone(model: HierarchicalSettings, shared: dict[str, float]) -> MleSettings:
    """The model's own likelihood, with bounds from its priors and shared rates at these values."""
    bounds, paper = {}, _paper(model)
    for name, prior in model.individual.items():
        reach = PRIOR_SDS * np.hypot(prior.pop_mean.sd, prior.pop_sd.sd)
        bounds[name] = 10 ** (prior.pop_mean.mean + np.array([-reach, reach]))
    corners = dict(zip(bounds, np.meshgrid(*bounds.values()), strict=True)) | shared
    for name, text in model.derived.items():
        corners[name] = model.curve().value_of(text, corners)
        bounds[name] = np.array([np.min(corners[name]), np.max(corners[name]) * (1 + 1e-9)])
    # Pinned by their bounds, because making them constants would compile another solver.
    bounds |= {name: value * np.array([1, 1 + 1e-9]) for name, value in shared.items()}
    noise = model.noise.model_dump(include={"distribution", "degrees_of_freedom"})
    content = paper.model_dump() | {
        "system": model.system,
        "constants": model.constants,
        "individual": {name: {"bounds": bounds[name].tolist()} for name in model.varying},
        "noise": noise | {"bounds": paper.noise.bounds},
    }
    return validate(MleSettings, content, "the settings for fitting each person alone")
