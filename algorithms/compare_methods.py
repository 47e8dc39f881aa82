"""terrainfit:comparemethods"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingOutputString, QgsWkbTypes

from . import declare, surfaces
from .base import Algorithm, Results

if TYPE_CHECKING:
    from ..core.surfaces import Score
    from ..layers.crs import Crs
    from .run import Run


class CompareMethods(Algorithm):
    ID = "comparemethods"
    TITLE = "Compare methods"
    GROUP = "surfaces"
    TAGS = "cross-validation, accuracy, rmse, residuals, rank, choose, best, interpolation"
    SUMMARY = "Ranks the interpolation methods by how well they predict your own data."
    DETAILS = (
        "The data are split into folds, and each fold is predicted from the others. Contours are "
        "held out as whole lines. The split is seeded, so the result repeats."
    )
    EXAMPLE = (
        "In the example project, choose Survey and ask for the report. On this smooth ground the "
        "splines come first, and inverse distance is far behind."
    )

    def declare(self) -> list[Any]:
        methods = surfaces.METHODS[:-1]
        return [
            *surfaces.sample_parameters(),
            declare.choice(
                "METHODS", "Methods", "The methods to compare.", methods, list(range(len(methods)))
            ),
            declare.count(
                "FOLDS",
                "Folds",
                "More folds train on more of the data, and take longer.",
                5,
                least=2,
            ),
            declare.switch(
                "TUNE",
                "Tune each method",
                "Search for the best smoothing and shape length too, as “Best by cross-validation” "
                "does.",
            ),
            *declare.advanced(
                declare.count("SEED", "Seed", "Another seed gives another split.", 0, least=0)
            ),
            *surfaces.setting_parameters(),
            declare.feature_output(
                "OUTPUT",
                "Method ranking",
                "A row for each method, best first. Errors are predicted less measured.",
                declare.TABLE,
            ),
            declare.feature_output(
                "RESIDUALS",
                "Residuals",
                "Each point with the best method's prediction and error.",
                declare.POINTS,
                optional=True,
            ),
            declare.report("The ranking, predicted against measured, and a map of the residuals."),
            *declare.numbers(BEST_METHOD="Best method, as an index for METHOD"),
            QgsProcessingOutputString("BEST_METHOD_NAME", "Best method's name"),
        ]

    def execute(self, run: Run) -> Results:
        from ..core.errors import InputError
        from ..core.surfaces import cross_validate
        from ..ui.comparison_report import write_comparison_report

        candidates = [
            surfaces.read_settings(run, method) for method in sorted(set(run.choices("METHODS")))
        ]
        if not candidates:
            raise InputError("No method is chosen; choose at least one.")
        source = run.features("INPUT")
        samples = surfaces.read_samples(run, 0.05, source.crs)
        scores = cross_validate(
            samples,
            candidates,
            run.count("FOLDS"),
            run.count("SEED"),
            run.switch("TUNE"),
            run.progress.part(0.05, 0.95),
        )
        best = scores[0]
        if best.coverage == 0:
            advice = "choose a secondary method or a larger radius"
            raise InputError(best.failure or f"No held-out point could be predicted; {advice}.")
        for score in scores:
            label = score.settings.method.label
            if score.failure:
                run.progress.warn(f"{label} is not ranked: {score.failure}")
            elif score.coverage < 1:
                run.progress.warn(
                    f"{label} predicted only {score.coverage:.1%} of the points, so it ranks after "
                    "those that predicted all."
                )
            run.progress.info(f"{label}: RMSE {score.figures['rmse']:.4g}")

        _write_tables(run, scores, source.crs)
        if run.outputs.wanted("REPORT"):
            write_comparison_report(run.outputs.path("REPORT"), source.name, scores, run.warnings)
        return {
            "BEST_METHOD": int(best.settings.method),
            "BEST_METHOD_NAME": best.settings.method.label,
        }


def _write_tables(run: Run, scores: list[Score], crs: Crs) -> None:
    from ..layers import wkb
    from ..layers.compat import make_fields
    from ..layers.crs import Crs
    from .outputs import feature

    fields = make_fields(
        method=str,
        rmse=float,
        mae=float,
        max_error=float,
        bias=float,
        method_id=int,
        coverage=float,
        settings=str,
    )
    rows = (
        feature(
            None,
            s.settings.method.label,
            *s.figures.values(),
            int(s.settings.method),
            s.coverage,
            s.settings.describe(),
        )
        for s in scores
    )
    run.outputs.write_features("OUTPUT", fields, QgsWkbTypes.Type.NoGeometry, Crs(), rows)
    if run.outputs.wanted("RESIDUALS"):
        samples, predicted = scores[0].samples, scores[0].predicted
        residuals = (
            feature(wkb.point(place), measured, estimate, estimate - measured)
            for place, measured, estimate in zip(
                samples.places.tolist(), samples.values.tolist(), predicted.tolist()
            )
        )
        fields = make_fields(measured=float, predicted=float, residual=float)
        run.outputs.write_features("RESIDUALS", fields, QgsWkbTypes.Type.Point, crs, residuals)
