"""The QC report: one HTML page that holds its own pictures."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.figure import Figure

from seisdeblend.qc import section_plots, survey_plots
from seisdeblend.qc.geometry_map import draw_geometry
from seisdeblend.qc.sections import receiver_section, shot_section, shown_shots
from seisdeblend.qc.timing import TimingErrors
from seisdeblend.qc.verdict import Assessment
from seisdeblend.store.result_store import ResultStore

_MOST_ROWS = 15


@dataclass(frozen=True)
class _Picture:
    caption: str
    address: str

    @classmethod
    def of(cls, figure: Figure, caption: str, kind: str = "png") -> _Picture:
        content = io.BytesIO()
        options = {"quality": 85} if kind == "jpeg" else {}
        figure.savefig(content, format=kind, dpi=120, pil_kwargs=options)
        return cls(
            caption, f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
        )


def render_page(
    result: ResultStore, failed: dict[int, str], timing: TimingErrors | None, header: str
) -> str:
    """`header` is the text header of the input, and `failed` the causes by receiver index."""
    found, catalogue, attributes = Assessment.of(result), result.survey.catalogue, result.attributes
    suspects = {index: [cause] for index, cause in failed.items()} | found.suspects()
    late = np.flatnonzero([] if timing is None else timing.outliers)
    advice = found.advice()
    if len(late):
        advice.append(
            f"{len(late):,} shots seem to have fired off their logged time: `seisdeblend timing` "
            "writes a corrected log."
        )
    pictures = _section_pictures(result, found) | {
        "geometry": [_Picture.of(draw_geometry(catalogue, result.grid), "Source lines on a map")],
        "maps": [_Picture.of(survey_plots.draw_maps(result), "Measures over the survey")],
        "firing": [_Picture.of(survey_plots.draw_firing(result), "Firing times, dither and fold")],
        "convergence": [_Picture.of(survey_plots.draw_convergence(result), "Misfit by iteration")],
    }
    shots = []
    if timing is not None:
        pictures["timing"] = [
            _Picture.of(survey_plots.draw_timing(result, timing), "Timing errors by shot")
        ]
        worst = sorted(late, key=lambda shot: -abs(timing.seconds[shot]))
        shots = [(catalogue.sources.numbers[shot], 1e3 * timing.seconds[shot]) for shot in worst]
    template = files("seisdeblend.qc").joinpath("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.tests["finite"] = lambda value: bool(np.isfinite(value))
    return environment.from_string(template).render(
        result=result,
        catalogue=catalogue,
        attributes=attributes,
        found=found,
        sampled=int(np.isfinite(found.measures["estimated_snr"]).sum()),
        seconds=np.nansum(found.measures["seconds"]),
        advice=advice,
        suspects=list(suspects.items()),
        late_shots=shots,
        most_rows=_MOST_ROWS,
        pictures=pictures,
        header=header,
    )


def _section_pictures(result: ResultStore, found: Assessment) -> dict[str, list[_Picture]]:
    """The median gather and the worst, each in receiver order and in shot order."""
    solved = found.measures["iterations"] > 0
    ranked = np.flatnonzero(solved if solved.any() else found.done)
    ranked = ranked[np.argsort(found.badness[ranked], kind="stable")]
    typical = int(ranked[len(ranked) // 2])
    worst = next((index for index in found.suspects() if solved[index]), int(ranked[-1]))
    pictures: dict[str, list[_Picture]] = {}
    for name, receiver in {"typical": typical, "worst": worst}.items():
        number, shot = int(found.numbers[receiver]), None
        if name == "worst":
            shots = shown_shots(result, receiver)
            removed = np.nan_to_num(result.energies(receiver, shots)[1])
            shot = int(result.catalogue.sources.numbers[shots[removed.argmax()]])
        sections = receiver_section(result, number), shot_section(result, shot, near=number)
        for key, gain in ((name, False), ("gained", True)):
            pictures.setdefault(key, []).extend(
                _Picture.of(section_plots.draw_traces(section, gain), section.title, "jpeg")
                for section in sections
            )
        if name == "typical":
            pictures["spectra"] = [
                _Picture.of(section_plots.draw_spectra(sections[0]), "Power spectra"),
                _Picture.of(section_plots.draw_fk(sections[0]), "f-k spectra", "jpeg"),
            ]
    return pictures
