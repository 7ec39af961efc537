"""`models`: the built-in models."""

from typing import overload

from epiplan.model.files import ModelLike, built_in_names, load_model, model_text


@overload
def models() -> dict[str, str]: ...
@overload
def models(name: ModelLike) -> str: ...
def models(name: ModelLike | None = None) -> dict[str, str] | str:
    """List the built-in models, or give one as the text of a file to start from.

    Parameters
    ----------
    name
        A built-in name, the path of a model file, or a `Model`.

    Returns
    -------
    dict or str
        The title of each built-in model by name or, given a model, the checked text of its file.

    Examples
    --------
    >>> "covid" in epiplan.models(), epiplan.models("covid").splitlines()[0]
    (True, 'format = 1')
    """
    if name is None:
        return {each: load_model(each).title for each in built_in_names()}
    load_model(name)
    return model_text(name)
