"""What a report says of its operating models."""

from mse.fitting.health import NOT_CHECKED
from mse.storage.study import ModelRecord, Study
from mse.summaries.wording import listed


def roles(study: Study) -> dict[str, str]:
    total, found = sum(study.models[name].weight for name in study.reference_set), {}
    for name, model in study.models.items():
        if model.robustness:
            role = "Robustness trial."
        else:
            role = f"Reference set, with {100 * model.weight / total:.3g}% of the weight."
        found[name] = f"{role} {model.description or ' '.join(model.future.values())}"
    return found


def health(study: Study) -> dict[str, list[str]]:
    return _grouped({name: model.health or [NOT_CHECKED] for name, model in study.models.items()})


def assumptions(study: Study) -> dict[str, list[str]]:
    return _grouped({name: _assumptions(model) for name, model in study.models.items()})


def _assumptions(model: ModelRecord) -> list[str]:
    notes = [note for note in model.notes if note not in model.health]
    about = filter(None, [model.description, f"Biomass here: {model.biomass_meaning}."])
    return [*about, *notes, *model.conditions]


def _grouped(notes: dict[str, list[str]]) -> dict[str, list[str]]:
    """By heading, each note once: first those of all the models, and then of fewer and fewer."""
    owners: dict[str, list[str]] = {}
    for model, own in notes.items():
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(model)
    groups: dict[str, list[str]] = {}
    for note, models in sorted(owners.items(), key=lambda each: -len(each[1])):
        others = [f"“{model}”" for model in notes if model not in models]
        if not others:
            heading = ""
        elif len(others) < len(models):
            heading = f"All models but {listed(others, len(others))}"
        else:
            heading = f"Model{'s' if models[1:] else ''}: {'; '.join(models)}"
        groups.setdefault(heading, []).append(note)
    return groups
