"""The page with which the report opens: the table of claims, then each figure with its caption."""

import base64
from collections import Counter
from collections.abc import Iterable
from html import escape
from pathlib import Path
from textwrap import indent

import pandas as pd

from tgce.paper.claims import FAILS, HOLDS, UNTESTED

_COLOURS = {HOLDS: "#d9f0e6", FAILS: "#fbe0cf", UNTESTED: "#eeeeee"}
# Snakemake keeps this page narrow beside the graph of rules, and centres it, which cuts off its top.
_STYLE = """<style>
.prose:has(.claims) {max-width: none; width: min(72rem, calc(100vw - 24rem))}
.items-center.overflow-auto:has(.claims) {align-items: flex-start; justify-content: flex-start}
.grow.flex:has(> div > .prose .claims) {flex-direction: column}
.prose .claims td, .prose .claims th {padding: 0.3em 0.6em; vertical-align: top}
.claims td:nth-child(2) {font-weight: 600; white-space: nowrap}
.claims td:nth-child(3) {width: 50%}
.claims small {display: block; color: #555; font-size: 90%}
.prose .figure img {zoom: 0.65; margin: 5em 0 0.5em}
</style>"""


def _claims(claims: pd.DataFrame, cloud: str) -> str:
    counts = Counter(claims.verdict)
    rows = "\n".join(
        f'<tr><td>{row.figure}</td><td style="background: {_COLOURS[row.verdict]}">{row.verdict}</td>'
        f"<td>{escape(row.claim)}<small>{escape(row.criterion)}</small></td><td>{escape(row.value)}</td></tr>"
        for row in claims.itertuples()
    )
    return f"""<h2>The paper's claims, tested</h2>
<p>Carbone, Fomichev, Kloss, Millis, Berciu, Reichman and Sous, <em>Finite-temperature Green's function
cluster expansion from thermofield doubles: Breakdown of the polaron picture</em>.</p>
<p>With cloud {escape(cloud)} and the paper's bare leads, {counts[HOLDS]} claims hold in this run,
{counts[FAILS]} do not, and {counts[UNTESTED]} are not tested. The small print is our reading of each claim
as a criterion. A verdict speaks of this cloud, and not of the converged spectrum.</p>
<table class="claims"><thead>
<tr><th>Figure</th><th>Verdict</th><th>Claim and criterion</th><th>Computed in this run</th></tr>
</thead><tbody>
{rows}
</tbody></table>"""


def _figure(image: Path) -> str:
    """The image, and Jinja that fetches the caption which Snakemake has rendered for it."""
    # Docutils refuses very long lines, and browsers ignore the breaks.
    source = base64.encodebytes(image.read_bytes()).decode()
    return f"""<div class="figure"><img alt="{image.stem}" src="data:image/png;base64,{source}">
{{{{ files | selectattr("name", "eq", "{image.name}") | map(attribute="caption") | join | indent(3) }}}}
</div>"""


def opening_page(claims: pd.DataFrame, cloud: str, images: Iterable[Path] = ()) -> str:
    """The page as the reStructuredText template that Snakemake's `report:` takes."""
    html = "\n".join([_STYLE, _claims(claims, cloud), *map(_figure, images)])
    return f".. raw:: html\n\n{indent(html, '   ')}\n\n"
