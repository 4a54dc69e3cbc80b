"""What differs in a log of an earlier release, and what reading it makes up for."""

from typing import Any

RELEASES = {1: "0.1.0", 2: "0.2.0"}  # that wrote each earlier version

# Version 2 renamed these fields of `DKF` and `EKF`. `Log.changes` lists them after a reset.
_RENAMED = {
    "reach": "spread",
    "doubting": "resetting",
    "swing1": "past1",
    "swing2": "past2",
    "gain_doubt": "gain_variance",
    "unrest": "inflation",
    "judging": "assessing",
    "levels.impact_ratio": "means.impact_gate",
    "levels.rate": "means.forgetting",
    "levels.last": "means.last_innovation",
    "levels.echo": "means.autocorrelation",
}


def _renamed(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        _RENAMED.get(name, name.replace("levels.", "means.")): value
        for name, value in fields.items()
    }


class Migration:
    """Call it with each record's kind and content, in order. The header gains `format`."""

    def __init__(self, version: int) -> None:
        self._version = version
        self._adaptive: list[str] = []

    def __call__(self, kind: str, content: Any) -> Any:
        try:
            if kind == "header":
                if self._version == 1:
                    listed = content["estimators"]
                    self._adaptive = [e["name"] for e in listed if e["type"] in ("DKF", "EKF")]
                return content | {"format": self._version}
            if kind == "change" and self._adaptive:
                return {
                    part: _renamed(fields) if part in self._adaptive else fields
                    for part, fields in content.items()
                }
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"a {kind} without its fields: {error!r}") from None
        return content
