"""The result store: the deblended volume, its QC, and the survey that it came from."""

from __future__ import annotations

from functools import cached_property

from seisdeblend.errors import InputError
from seisdeblend.survey.store import Store, kind_at
from seisdeblend.survey.survey_store import SurveyStore


class ResultStore(Store):
    """Its sources are the survey's, followed by any that were rebuilt."""

    kind = "result"
    made_by = "run"
    volume = "deblended"

    @cached_property
    def survey(self) -> SurveyStore:
        """The input: where it lay relative to this store, or else where it lay before."""
        link = self.attributes["survey"]
        places = [self.location.follow(link[key]) for key in ("route", "location")]
        for place in places:
            if kind_at(place) == "survey" and SurveyStore(place).identity == link["identity"]:
                return SurveyStore.open(place)
        raise InputError(
            f"the survey that {self.location} was made from is not at {places[0]}: it has been "
            "moved or replaced. Put it back there; the two stores must move together."
        )
