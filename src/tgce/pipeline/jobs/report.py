"""A study's report: one HTML page that needs no other file."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tgce import __version__
from tgce.analysis import datasets
from tgce.analysis.status import Status
from tgce.clouds.cutoffs import DEFAULT_ACCURACY
from tgce.io.storage import atomic_path, load
from tgce.spectra import sweeps

_MOST_ROWS = 200
# Columns of the CSV files that the page leaves out.
_HIDDEN = [
    *("k", "point", "error_estimate", "maximum", "second_maximum", "background", "background_slope"),
    *("window_low", "window_high", "E_lower", "Gamma_lower", "Z_lower", "E_upper", "Gamma_upper", "Z_upper"),
]
_CHECK_CAPTION = (
    "Each cutoff is lowered and raised, at the easiest and the hardest parameters of the sweep. The change "
    "on raising one shows the scale of the cloud's error, and is no bound on it."
)
_COMPARISON_CAPTION = "The reference is dashed. Below the spectra is each one less the reference."
_AUTO_CAPTION = "The cloud of each point, and the estimate of its error ∫|ΔA| dω at the worst momentum."
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } figure { margin: 0 } figcaption, .note { color: #555 }
table { border-collapse: collapse; margin: .5rem 0; white-space: nowrap; font-size: 90% }
th, td { padding: .1rem .7rem; text-align: left }
tbody tr:nth-child(odd) { background: #f3f3f3 } .scroll { overflow: auto; max-height: 26rem }
.warning { background: #fff3cd; border-left: 4px solid #d55e00; padding: .4rem .8rem }
"""


def _table(frame: pd.DataFrame, header: bool = True) -> str:
    shown = frame.head(_MOST_ROWS).to_html(
        index=False, header=header, border=0, na_rep="", float_format="{:.4g}".format, escape=True
    )
    more = (
        f'<p class="note">The first {_MOST_ROWS} of {len(frame):,} rows.</p>'
        if len(frame) > _MOST_ROWS
        else ""
    )
    return f'<div class="scroll">{shown}</div>{more}'


def _figure(path: str, caption: str) -> str:
    image = base64.b64encode(Path(path).read_bytes()).decode()
    return (
        f'<figure><img src="data:image/png;base64,{image}" alt="{escape(Path(path).stem)}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _warnings(peaks: xr.Dataset, omega: Sequence[float], distance: float | None) -> Iterator[str]:
    """What a reader must know before trusting the figures."""
    verdicts = np.ravel(peaks.get("converged", peaks.attrs["converged"]))
    if not verdicts.all():
        share = (
            "every parameter point" if not verdicts.any() else f"{(verdicts == 0).sum()} parameter point(s)"
        )
        yield f"At {share} the automatic cloud ran out of time or memory short of the accuracy."
    if distance is not None and distance > DEFAULT_ACCURACY:
        yield (
            f"Raising one cutoff changes a spectrum by ∫|ΔA| dω = {distance:.2g}, of a total weight of 1. "
            "For quantitative results, raise the cloud."
        )
    if "E_cloud_error" in peaks and (
        unknown := int((peaks.E.notnull() & peaks.E_cloud_error.isnull()).sum())
    ):
        yield f"For {unknown} fitted peak(s) the error that the cutoffs make is unknown; crosses mark them."
    others = int((peaks.status != Status.LORENTZIAN).sum())
    if others:
        yield f"{others} of {peaks.status.size} polaron peaks are not one Lorentzian; see the column status."
    eta = float(np.min(peaks.eta))
    if len(omega) > 1 and (step := float(np.diff(omega).max())) > 1.001 * eta:
        yield f"The step in ω, {step:.3g}, exceeds η = {eta:g}, so sharp peaks can fall between the points."


def _parameters(peaks: xr.Dataset, omega: Sequence[float]) -> pd.DataFrame:
    def listing(values: Sequence[object]) -> str:
        words = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        return ", ".join(words) if len(words) <= 8 else f"{len(words)} values from {words[0]} to {words[-1]}"

    model = datasets.model_of(next(sweeps.each(peaks))[1])
    assert model is not None
    rows = {"coupling": " + ".join(mode.coupling.name for mode in model.modes)}
    for position, mode in enumerate(model.modes, start=1):
        suffix = f"_{position}" if len(model.modes) > 1 else ""
        rows |= {
            f"{name}{suffix}": f"{value:g}" for name, value in mode.to_dict().items() if name != "coupling"
        }
    for name in (
        "hopping",
        "temperature",
        "eta",
        "cloud",
        "dressed",
        "max_per_site",
        "accuracy",
        "solver",
        "tol",
    ):
        if name in peaks.coords:
            rows[name] = listing(pd.unique(peaks[name].values.ravel()).tolist())
        elif peaks.attrs.get(name) or name in ("hopping", "temperature"):
            rows[name] = "yes" if name == "dressed" else listing([peaks.attrs[name]])
    rows |= {name: listing(peaks[name].values.tolist()) for name in sweeps.swept(peaks)}
    rows |= {"k/π": listing(peaks.k_over_pi.values.tolist()), "ω": listing(omega)}
    return pd.DataFrame(rows.items())


def _chosen_clouds(peaks: xr.Dataset) -> pd.DataFrame:
    wanted = ("cloud", "states", "accuracy_reached", "converged", "stopped_by")
    rows = [
        {**{name: point.attrs.get(name) for name in wanted}, **labels} for labels, point in sweeps.each(peaks)
    ]
    frame = pd.DataFrame(rows, columns=list(dict.fromkeys([*sweeps.swept(peaks), *wanted])))
    # For a fixed cloud, `converged` speaks of the solver alone.
    return frame if frame.stopped_by.notna().any() else frame.drop(columns=["converged", "stopped_by"])


def _csv(path: str) -> str:
    frame = pd.read_csv(path, dtype={"cloud": str}).drop(columns=_HIDDEN, errors="ignore")
    frame = frame[sorted(frame.columns, key=lambda name: name != "parameters")]
    return _table(frame.dropna(axis=1, how="all")) + f'<p class="note">In full: {escape(Path(path).name)}</p>'


def _largest_change(convergence: xr.Dataset) -> float:
    """The largest distance from the study's cloud to one with a cutoff raised."""
    raised = [name for name in convergence.variant.values if name.endswith("+")]
    return float(convergence.distance.sel(variant=raised).max())


def write_report(
    path: str, title: str, omega: Sequence[float], captions: Mapping[str, str], files: Mapping[str, Any]
) -> None:
    """Write the page.

    Args:
        path: The HTML file.
        title: Any text.
        omega: The study's frequencies.
        captions: The captions of "maps" (if there are any), "cuts", "peaks" and "mass".
        files: The inputs of the rule `write_study_report`.
    """
    peaks = load(files["fits"])
    check = {Path(file).suffix: file for file in files["convergence"]}
    distance = _largest_change(load(check[".nc"])) if check else None
    body = [f"<h1>{escape(title)}</h1>"]
    body += [f'<p class="warning">{escape(text)}</p>' for text in _warnings(peaks, omega, distance)]
    body += ["<h2>Parameters</h2>", _table(_parameters(peaks, omega), header=False)]
    for name, heading in {"maps": "Maps", "cuts": "Cuts", "peaks": "Polaron peak"}.items():
        if name in files:
            body += [f"<h2>{heading}</h2>", _figure(files[name], captions[name])]
    body += [_csv(files["peaks_table"]), "<h2>Effective mass</h2>", f"<p>{escape(captions['mass'])}</p>"]
    body += [_csv(files["mass_table"]), "<h2>Convergence</h2>"]
    if check:
        body += [_figure(check[".png"], _CHECK_CAPTION), _csv(check[".csv"])]
    if "accuracy_reached" in peaks.attrs or "accuracy_reached" in peaks.coords:
        body += [f"<p>{_AUTO_CAPTION}</p>", _table(_chosen_clouds(peaks))]
    elif not check:
        body.append('<p class="warning">The cloud was not checked, so its error is unknown.</p>')
    for file in files["comparisons"]:
        if file.endswith(".png"):
            body += [f"<h2>Comparison: {escape(Path(file).stem)}</h2>", _figure(file, _COMPARISON_CAPTION)]
        else:
            body.append(_csv(file))
    body.append(f'<p class="note">Computed with tgce {__version__}.</p>')
    head = f'<head><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style></head>'
    page = ["<!doctype html>", '<html lang="en">', head, "<body>", *body, "</body></html>\n"]
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(page), encoding="utf-8")
