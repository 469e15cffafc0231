"""Our packages have everyday names, so a user's own `pipeline.py` may be found in place of ours."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGES = ("pipeline", "matchers", "estimation")
_HOME = Path(__file__).resolve().parent.parent


class _OursFirst:
    """An import finder that looks for our packages beside this one, whatever `sys.path` says."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_HOME)]) if name in _PACKAGES else None


def prefer_our_packages() -> None:
    """For the command, which never needs a user's modules."""
    sys.meta_path.insert(0, _OursFirst())


def refuse_shadowing() -> None:
    """For scripts, whose own `import pipeline` must keep its meaning."""
    for name in _PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(PathFinder.find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != _HOME / name:
            raise ImportError(
                f"{origin} hides listoverlap's own package `{name}`, since Python finds it first. "
                "Rename it, or run from another folder and take it off PYTHONPATH."
            )
