"""Which matrix each spatial term of a model uses."""

from collections.abc import Collection

from sfcore.design.specification import Specification
from sfcore.errors import InputError, listing, quote
from sfcore.models.settings import ModelSettings


def matrix_for(model: ModelSettings, letter: str) -> str | None:
    """The name of the matrix that is offered for a term, whether or not the term is switched on."""
    if isinstance(model.weights, dict):
        return {str(key): name for key, name in model.weights.items()}.get(letter)
    return next(iter(model.weights), None) if isinstance(model.weights, tuple) else model.weights


def networks(model: ModelSettings, letter: str) -> list[str]:
    """The matrices of a term that is switched on. The model must be resolved."""
    letters = Specification.named(model.spatial).letters if model.spatial else "u"
    if letter not in letters:
        return []
    names = model.weights if isinstance(model.weights, tuple) else [matrix_for(model, letter)]
    return [name for name in names if name]


def used_weights(model: ModelSettings) -> list[str]:
    return list(dict.fromkeys(name for letter in "yxuv" for name in networks(model, letter)))


def resolve(model: ModelSettings, available: Collection[str]) -> ModelSettings:
    """Fill in the default specification and matrix, and check that every term has its matrix."""
    if not model.weights and len(available) == 1 and model.family != "stsfa":
        model = model.replace(weights=next(iter(available)))
    if model.spatial is None and model.family not in ("stsfa", "bayes"):
        largest = {"sdf-csd": "yxuv", "sar-sf": "y", "multi-network": "y"}[model.family]
        if isinstance(model.weights, dict):
            largest = "".join(
                letter
                for letter in "yxuv"
                if letter in model.weights and (letter in "yx" or model.family == "sdf-csd")
            )
        model = model.replace(
            spatial=(largest or "none")
            if available or model.weights or model.family == "multi-network"
            else "none"
        )
    needed = Specification.named(model.spatial).letters if model.spatial else "u" * (model.family == "bayes")
    for letter in needed:
        if not networks(model, letter):
            choice = (
                f"one of {listing(available)}"
                if available
                else "a matrix, after defining it under [weights.NAME]"
            )
            raise InputError(
                f"The model's spatial term {quote(letter)} has no weights. In 'weights' of [model], name "
                f"{choice}."
            )
    for name in used_weights(model):
        if name not in available:
            raise InputError(
                f"[model] uses the weights {quote(name)}, which are not defined. Add [weights.{name}], or "
                "use "
                f"one of these: {listing(available) or 'none yet'}."
            )
    if isinstance(model.weights, tuple) and len(set(model.weights)) < len(model.weights):
        raise InputError("'weights' in [model] names a matrix twice. Name each once.")
    if model.spatial and "=" in model.spatial and matrix_for(model, "u") != matrix_for(model, "v"):
        raise InputError(
            f"{quote(model.spatial)} ties τ to γ, so u and v need the same matrix. Give both one."
        )
    return model
