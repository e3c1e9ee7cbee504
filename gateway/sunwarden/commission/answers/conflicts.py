"""What the configuration would refuse, found from as many answers as there are so far."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from sunwarden.commission.answers.quantities import AMPS
from sunwarden.config import Broker
from sunwarden.pv.label import Label, check_label, fit_label
from sunwarden.sdk.site import Site

_LABEL = "isc_a", "voc_v", "imp_a", "vmp_v", "cells"
# Of a usual module: Imp over Isc, Vmp over Voc, and one cell's Voc and Vmp.
IMP_SHARE, VMP_SHARE, CELL_VOC_V, CELL_VMP_V = 0.93, 0.8, 0.6, 0.5


class Conflict(NamedTuple):
    """Any of the answers under `keys` may be the wrong one."""

    cause: str
    keys: list[str]


def first(answers: Mapping[str, Any]) -> Conflict | None:
    for check, keys in ((_site, ("id",)), (_label, _LABEL), (_broker, ("url", "username"))):
        try:
            check(answers)
        except ValueError as error:
            given = [key for key in keys if key in answers]
            named = [key for key in given if re.search(rf"\b{key}\b", str(error))]
            return Conflict(str(error), named or given)
    return None


def _site(answers: Mapping[str, Any]) -> None:
    if "id" in answers:
        Site(answers["id"])


def _label(answers: Mapping[str, Any]) -> None:
    """Values that are still to come are stood in for by ones that suit the rest."""
    if all(key in answers for key in _LABEL):
        fit_label(Label(*(answers[key] for key in _LABEL)))
        return
    isc = answers.get("isc_a", min(AMPS.most, abs(answers.get("imp_a") or 1) / IMP_SHARE))
    likely_vmp = answers.get("vmp_v") or CELL_VMP_V * answers.get("cells", 1)
    voc = answers.get("voc_v", abs(likely_vmp) / VMP_SHARE)
    imp, vmp = answers.get("imp_a", IMP_SHARE * isc), answers.get("vmp_v", VMP_SHARE * voc)
    check_label(Label(isc, voc, imp, vmp, answers.get("cells", max(1, round(voc / CELL_VOC_V)))))


def _broker(answers: Mapping[str, Any]) -> None:
    if answers.get("url"):
        Broker(
            answers["url"],
            username=answers.get("username", "still to come") or None,
            password_file=answers.get("password_file"),
            ca_file=answers.get("ca_file"),
        )
