"""Optional dependencies, imported when they are used."""

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f'This needs {package}. Run "pip install {package}", or install dccvx with its '
            f'"{extra}" extra: dccvx[{extra}].'
        ) from error


def with_bar(items: Iterable[T], total: int, label: str, shown: bool) -> Iterable[T]:
    return require("tqdm.auto", "progress").tqdm(items, label, total) if shown else items
