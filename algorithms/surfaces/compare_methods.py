"""terrainfit:comparemethods"""

from __future__ import annotations

from typing import Any

from ...core.method_names import Method
from ..framework import OnPoints, Results, Run, declare
from . import parameters


class CompareMethods(OnPoints):
    ID = "comparemethods"
    TITLE = "Compare methods"
    GROUP = "surfaces"
    TAGS = "cross-validation, accuracy, rmse, residuals, rank, choose, best, interpolation"
    SUMMARY = "Ranks the interpolation methods by how well they predict your own data."
    DETAILS = (
        "The data are split into folds, and each fold is predicted from the others. Contours, "
        "tracks and sections are held out as whole lines. The split is seeded, so the result "
        "repeats."
    )
    EXAMPLE = (
        "In the example project, choose Survey and ask for the report. On this smooth ground the "
        "splines come first, and inverse distance is far behind."
    )

    def declare(self) -> list[Any]:
        methods = [method.label for method in Method.proper()]
        return [
            *parameters.samples(),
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
            *parameters.settings(),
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
            *declare.texts(BEST_METHOD_NAME="Best method's name"),
        ]

    def execute(self, run: Run) -> Results:
        from . import fitting

        self.read_cloud(run)
        candidates = fitting.read_candidates(run)
        source = run.features("INPUT")
        samples = fitting.read_samples(run, 0.05, source.crs).samples
        scores = fitting.compare(run, samples, candidates)
        fitting.write_comparison(run, scores, source)
        best = scores[0].settings.method
        return {"BEST_METHOD": int(best), "BEST_METHOD_NAME": best.label}
