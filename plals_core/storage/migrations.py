"""From the content of an older file to that of today's format, one version at a time."""

from typing import Any

import numpy as np

# Version 1 kept no codes. Its messages can no longer change, so here alone a phrase stands for a code. The first
# that a message holds counts.
_CODES_IN_VERSION_1 = {
    "failure after a suspension": "failure-after-suspension",
    "each row counts once": "count-ignored",
    "may say which components": "possible-status",
    "read as having failed": "running-in-notes",
    "start at different times": "staggered-starts",
    "no column names the systems": "no-system-column",
    "each read as a component": "components-guessed",
    "there is no header": "no-header",
    "fewer cells than headers": "short-rows",
    "taken to end before it": "summary-row-dropped",
    "It was read as a system": "summary-row-kept",
    "too few to place cuts": "few-failures",
    "its gamma is pooled": "stage-pooled",
    "contradict the order": "order-contradicted",
    "order constraint binds": "order-binds",
    "No system spent any time": "piece-unreached",
    "replicates had too few": "replicates-failed",
    "have not mixed": "not-converged",
    "hazard's exact shape": "shape-not-converged",
    "sampler diverged": "divergences",
    "with the weight of": "weight-capped",
    "--unordered": "hazard-falls",
    "failures where the model expects": "count-misfit",
    "do not come when": "timing-misfit",
    "differ in load or build": "systems-differ",
    "carry their wear": "wear-carried",
}


def upgraded(content: dict[str, Any], version: int) -> dict[str, Any]:
    """``content`` is changed in place. A posterior's has its tables of records in ``content["data"]``, as a fit's."""
    for step in _STEPS[version - 1 :]:
        step(content)
    return content


def _to_version_2(content: dict[str, Any]) -> None:
    """Cautions gain their codes, and the gaps become the records."""
    for part in (content, content.get("fit", {}), content.get("data", {})):
        for entry in part.get("warnings", ()):
            entry["code"] = _code(entry["message"])
    if data := content.get("data"):
        data |= {"times": data.pop("gaps"), "running": data.pop("censored"), "components": None, "are_gaps": True}
    if verdict := content.get("verdict"):
        verdict["misfit_code"] = verdict["misfit"] and _code(verdict["misfit"])


def _to_version_3(content: dict[str, Any]) -> None:
    """Until then there was only the stage clock, and systems were alike."""
    if isinstance(settings := content.get("settings"), dict):
        settings["clock"] = "stage"
        if "priors" in settings:
            settings["priors"]["spread"] = 0.0


def _to_version_4(content: dict[str, Any]) -> None:
    """Until then no conditions were kept."""
    content["under"] = {}
    content.get("data", {})["conditions"] = {}
    if "priors" in content.get("settings", {}):
        content["effects"] = []


def _to_version_5(content: dict[str, Any]) -> None:
    """Until then only a posterior kept ``required``, and it did not say whether that was stated."""
    settings = content.get("settings", {})
    content["required"] = settings.get("required", 1)
    if settings.get("load_rule") and "required" in settings:
        unstated = content["data"]["n_components"] - len(settings["origin"]) + 1
        if settings["required"] == unstated:  # as far as the data reach, but the load rule reaches further
            content["required"] = 1


def _to_version_6(content: dict[str, Any]) -> None:
    """Until then there were no early failures and no common cause."""
    content.get("data", {})["resolution"] = None
    if "priors" in content.get("settings", {}):
        content["settings"]["priors"] |= {"early": 0.0, "common_cause": 0.0}


def _to_version_7(content: dict[str, Any]) -> None:
    """Until then a system's record ended at its first repair."""
    content.get("data", {})["log"] = None


def _to_version_8(content: dict[str, Any]) -> None:
    """Until then a log did not say which systems were lost. In a register, those end with their last part's failure."""
    data = content.get("data", {})
    if not data.get("log"):
        return
    system, end = np.array(data["stop_system"], dtype=np.int64), np.array(data["log_end"], dtype=float)
    is_open, last_stop = np.isnan(np.array(data["stop_up"], dtype=float)), np.zeros(len(end))
    np.maximum.at(last_stop, system, data["stop_down"])
    is_all_down = np.bincount(system, is_open, len(end)) == data["n_components"]
    data["log_lost"] = is_all_down & (last_stop >= end) & data["log"]["from_register"]


def _to_version_9(content: dict[str, Any]) -> None:
    """Until then a log did not keep its parts' names, nor a caution its remedies."""
    content.get("data", {})["parts"] = {"system": [], "position": [], "name": []}


def _to_version_10(content: dict[str, Any]) -> None:
    """Until then there was no mapping and no register. Systems had one size, needed one part, and had known ages."""
    data = content.get("data", {})
    data["mapping"] = None
    if data.get("log"):
        data["parts"] |= dict.fromkeys(("installed", "removed"), [None] * len(data["parts"]["name"]))
        same = {"sizes": data["n_components"], "required": 1, "aged": True, "dates": np.nan}
        data |= {f"log_{name}": np.full(len(data["log_end"]), value) for name, value in same.items()}


def _to_version_11(content: dict[str, Any]) -> None:
    """Until then no condition was a part's own, and no posterior had factors or a hazard for unknown ages."""
    content.get("data", {})["conditions_of_parts"] = {}


def _to_version_12(content: dict[str, Any]) -> None:
    """Until then no fleet drifted."""
    if "priors" in content.get("settings", {}):
        content["settings"]["priors"]["drift"] = 0.0


def _to_version_13(content: dict[str, Any]) -> None:
    """Until then no posterior came from `Lives`, nor kept a user's own variables."""
    content["lives"] = None


def _to_version_14(content: dict[str, Any]) -> None:
    """Until then a log had no modes, failures to start or costs."""
    content.get("data", {}).update(modes=None, is_of_one_mode=False)


_STEPS = (
    _to_version_2,
    _to_version_3,
    _to_version_4,
    _to_version_5,
    _to_version_6,
    _to_version_7,
    _to_version_8,
    _to_version_9,
    _to_version_10,
    _to_version_11,
    _to_version_12,
    _to_version_13,
    _to_version_14,
)


def _code(message: str) -> str:
    return next((code for phrase, code in _CODES_IN_VERSION_1.items() if phrase in message), "other")
